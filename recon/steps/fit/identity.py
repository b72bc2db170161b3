"""Settles what a fitted track is: weighs each hypothesis on the same hits, and fits again under the one chosen."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.units import LIGHT_SPEED
from recon.kernels.fitting.choices import UNUSED
from recon.kernels.fitting.drift import retime
from recon.kernels.fitting.propagation import momentum, path_per_z
from recon.kernels.fitting.straws import Offer
from recon.kernels.work_space import copied
from recon.records.hypothesis import Decision, Hypothesis, Likelihood, assumed_by, hypotheses_for
from recon.steps.fit.fitter import Fitter
from recon.steps.fit.quality import MOST_TAKEN, cluster_energy, gaussian_term
from recon.steps.fit.timing import Arrival, arrivals, clusters_in_time
from recon.steps.fit.track_fit import TrackFit, fit_track, is_hopeless, weigh
from recon.steps.step import NO_CLOCK, Clock

# Every hypothesis is weighed with this prior variance of t₀, ns², which leaves it to the hits and takes about so much
# from the evidence.
_OPEN_T0, _OPEN_T0_COST = 25.0, 1.5
_ASSIGNMENTS = 4
# The other direction gets a fit if its ln likelihood is this near.
_NEAR = 12.0


class Identity(NamedTuple):
    fitter: Fitter
    fit: TrackFit
    decision: Decision = Decision.ASSUMED
    likelihoods: tuple[Likelihood, ...] = ()


def identify(fitter: Fitter, fit: TrackFit, offer: Offer) -> Identity | None:
    """None if the user names a hypothesis under which there is no track."""
    context = fitter.context
    found = _likeliest(fitter, fit, offer) if fitter.is_timed and context.settings.identify else Identity(fitter, fit)
    if not context.overrides.fitted_as:
        return found
    named = context.overrides.hypothesis_for(context.index[found.fit.used].tolist(), fitter.hypothesis.turning)
    if named is None or named == found.fitter.hypothesis:
        return found
    refit = _fit_again(_Path(found.fitter, found.fit), named, offer)
    return refit and refit._replace(likelihoods=found.likelihoods)


def _likeliest(fitter: Fitter, fit: TrackFit, offer: Offer) -> Identity:
    """Most tracks are fitted once. A fit's hits and sides favour its own hypothesis. So one that is likelier even so,
    or that flies the other way and comes near, gets its own fit, and each direction is weighed on its latest."""
    settings = fitter.context.settings
    assumed, margin = assumed_by(settings, fitter.hypothesis.turning), math.log(settings.deciding_odds)
    latest, fits, known = Identity(fitter, fit), {}, dict[Hypothesis, Likelihood]()
    while True:
        own, path = latest.fitter.hypothesis, _Path(latest.fitter, latest.fit)
        fits[own] = latest
        is_alone = all(each.downstream == own.downstream for each in fits)
        wanted = [each for each in hypotheses_for(own.turning) if is_alone or each.downstream == own.downstream]
        known |= {each.hypothesis: each for each in _from_hits(path, wanted)}
        ranked = tuple(sorted(_with_cluster(path, list(known.values())), key=lambda each: -each.total))
        still_open = [each.hypothesis for each in ranked if not each.total < ranked[0].total - margin]
        # The assumed particle stands until it is ruled out.
        chosen = next((each for each in still_open if each.mass == assumed.mass), still_open[0])
        turned = next(each for each in ranked if each.hypothesis.downstream != own.downstream)
        wishes = still_open[0], chosen, *[turned.hypothesis] * (is_alone and turned.total > ranked[0].total - _NEAR)
        unfitted = [each for each in wishes if each not in fits]
        is_worth_it = unfitted and not is_hopeless(fitter, ranked[0].hits + _OPEN_T0_COST)
        refit = _fit_again(path, unfitted[0], offer) if is_worth_it else None
        if refit is None:
            is_decided = len(still_open) == 1 and chosen in fits
            decision = Decision.DECIDED if is_decided else Decision.UNDECIDED
            return fits.get(chosen, latest)._replace(decision=decision, likelihoods=ranked)
        latest = refit


class _Path:
    """A fit, with the flight times along it for any hypothesis."""

    def __init__(self, fitter: Fitter, fit: TrackFit) -> None:
        self.fitter, self.fit, nodes, states = fitter, fit, fit.nodes, fit.forward.states
        self._p, self._used = momentum(states[len(states) // 2].tolist()), np.flatnonzero(fit.forward.choices != UNUSED)
        self._times = nodes["time"].copy()
        self._flights = fitter.context.rows["time"][nodes["row"]] - self._times  # of no use where there is no hit
        own, last = fitter.hypothesis, self._used[-fitter.hypothesis.downstream]
        left = own._replace(downstream=not own.downstream).entrance_z(fitter.context.geometry) - nodes["z"][last]
        pace = path_per_z(states[last].tolist()) / (own.beta(self._p) * LIGHT_SPEED)
        self._whole = float(self._flights[last] + abs(left) * pace)
        self._mean = float(self._flights[self._used].sum()) / len(self._used)

    def arrivals(self, t0: float) -> Iterator[Arrival]:
        """First at the cluster that the fit has used, if there is one."""
        clock, calorimeter = self.fit.read_at, self.fitter.context.geometry.calorimeter
        if clock.cluster is not None and calorimeter is not None:
            yield Arrival(clock.cluster, clock.cluster.time - clock.from_cluster, calorimeter)
        if clusters_in_time(self.fitter, t0):
            yield from arrivals(self.fitter, self.fitter.trajectory(self.fit.nodes["z"], self.fit.forward.states), t0)

    def flight(self, hypothesis: Hypothesis, own_flight: Any) -> Any:
        """To where the fit's own particle takes this long."""
        own = self.fitter.hypothesis
        way = own_flight if hypothesis.downstream == own.downstream else self._whole - own_flight
        return way * (own.beta(self._p) / hypothesis.beta(self._p))

    def retimed(self, hypothesis: Hypothesis) -> tuple[Floats, float]:
        """The nodes' times less that flight, and the t₀ that leaves the mean drift time as it is."""
        t0 = self.fit.t0 + self._mean - self.flight(hypothesis, self._mean)
        return self._times + self._flights - self.flight(hypothesis, self._flights), t0


def _fit_again(path: _Path, hypothesis: Hypothesis, offer: Offer) -> Identity | None:
    other, fit, clock = path.fitter.under(hypothesis), path.fit, NO_CLOCK
    if other.is_timed:
        t0 = path.retimed(hypothesis)[1]
        clock = Clock(hypothesis, t0, max(fit.t0_variance, 1.0), t0, _OPEN_T0)
    start = other.trajectory(fit.nodes["z"], fit.forward.states)
    refit = fit_track(other, start, clock, offer._replace(offered=fit.used))
    return Identity(other, refit) if refit is not None and refit.is_sound else None


def _from_hits(path: _Path, hypotheses: list[Hypothesis]) -> Iterator[Likelihood]:
    """The likeliest assignments are weighed again with each hypothesis's flight times. The material stays the fit's,
    or an electron that scatters twice would pass for a muon."""
    fitter, fit, own = path.fitter, path.fit, path.fitter.hypothesis
    assert fit.shares is not None
    assignments = fit.choices.rows[np.argsort(-fit.shares, kind="stable")[:_ASSIGNMENTS]]
    chain = copied(fit.chains.plain)
    for hypothesis in hypotheses:
        times, t0 = path.retimed(hypothesis)
        retime(chain, times[::-1].copy() if own.downstream else times, t0, _OPEN_T0, fitter.model)
        # The annealing has settled the direction, so it is seldom a near thing here.
        weighing = weigh(fitter, chain, assignments if hypothesis.downstream == own.downstream else assignments[:1])
        shift, variance = weighing.t0_shift(weighing.shares())
        if math.isfinite(weighing.cost + shift):
            yield Likelihood(hypothesis, -0.5 * weighing.cost - fit.tally.as_background, t0 + shift, variance)
        else:
            yield Likelihood(hypothesis, -math.inf, t0, _OPEN_T0)


def _with_cluster(path: _Path, likelihoods: list[Likelihood]) -> list[Likelihood]:
    """With the most energetic cluster on the track that is in time for one of them. The first two go downstream."""
    leaving, least = momentum(path.fit.forward.states[-1].tolist()), 0.5 - MOST_TAKEN
    for arrival in path.arrivals(likelihoods[0].t0):
        cluster, weighed = arrival.cluster, []
        for each in likelihoods[:2]:
            delay = cluster.time - each.t0 - path.flight(each.hypothesis, arrival.flight)
            energy, spread = cluster_energy(arrival.calorimeter, each.hypothesis, leaving)
            terms = (
                gaussian_term(delay, arrival.time_error(each.t0_variance)),
                gaussian_term(cluster.energy - energy, spread),
            )
            weighed.append(Likelihood(*each[:4], *terms, cluster, delay, energy))
        if any(each.cluster_time > least for each in weighed):
            # To a particle that flies away from it, the cluster is an accident.
            accident = least, least if math.isfinite(cluster.energy) else 0.0, cluster
            return weighed + [Likelihood(*each[:4], *accident) for each in likelihoods[2:]]
    return likelihoods
