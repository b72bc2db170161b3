"""What a recorded track holds beyond its result: each filter's states, and the explanations that competed."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Floats
from recon.kernels.fitting.choices import UNUSED
from recon.kernels.fitting.drift import radii_after
from recon.kernels.fitting.propagation import momentum
from recon.kernels.simd import load
from recon.records.track import Assignment, Explanations, FilterPass, States, Track
from recon.steps.fit.fitter import Fitter, Pass
from recon.steps.fit.track_fit import TrackFit

_KINK_REACH, _KINK_SHARE = 200.0, 0.8  # mm along z, and the probability that must lie within it


def filter_states(run: Pass) -> tuple[States, States, States]:
    """Predicted, filtered and smoothed, by link. The kernels keep only what is needed to make them again."""
    chain, fit = run.chain, run.fit
    HC, weight = load(fit["HC"]), fit["weight"][:, None]
    gained, lost = weight * fit["r"][:, None] * HC, (weight * HC)[:, :, None] * HC[:, None, :]
    x, C = load(chain["start"][0]) + np.cumsum(gained, axis=0), np.cumsum(load(chain["Q"]) - lost, axis=0)
    lam, Lam = (np.concatenate([load(fit[name][1:]), np.zeros_like(load(fit[name][:1]))]) for name in ("lam", "Lam"))
    Phi, origin = load(chain["Phi"])[:, :5], chain["origin"][:, :5]

    def states(x: Floats, C: Floats) -> States:
        return States(origin + (Phi @ x[:, :, None])[:, :, 0], Phi @ C @ Phi.transpose(0, 2, 1))

    return states(x - gained, C + lost), states(x, C), states(x + (C @ lam[:, :, None])[:, :, 0], C - C @ Lam @ C)


def residuals(fitter: Fitter, fit: TrackFit, run: Pass, backward: bool = False) -> tuple[Floats, Floats, Floats]:
    """By link: the track's distance from the wire, the signed drift radius less that, and the pull.

    A late hit's residual is from the radius of its time, and its pull from the tail that the fit gave it.
    """
    estimates = run.fit
    distance, residual = (
        estimates["distance"] - estimates["by_t0"] * run.t0_shift,
        estimates["m"] - estimates["distance"],
    )
    pull = residual / np.sqrt(np.maximum(estimates["V"] - estimates["distance_variance"], 1e-12))
    if fitter.is_timed:
        sides, times = run.choices[::-1] if backward else run.choices, run.chain["node"]["time"]
        residual = sides * radii_after(fitter.model["drift"][0], times - fit.t0) - distance
    return distance, residual, pull


def _filter_pass(fitter: Fitter, fit: TrackFit, run: Pass, backward: bool) -> FilterPass:
    used = np.flatnonzero(run.choices != UNUSED)
    links = len(run.choices) - 1 - used if backward else used
    predicted, filtered, smoothed = (States(one.mean[links], one.covariance[links]) for one in filter_states(run))
    _, residual, pull = residuals(fitter, fit, run, backward)
    return FilterPass(
        hits=fitter.context.index[fit.nodes["row"][used]],
        z=fit.nodes["z"][used],
        sides=run.choices[used],
        predicted=predicted,
        filtered=filtered,
        smoothed=smoothed,
        chi2_increment=(run.fit["r"] ** 2 * run.fit["weight"])[links],
        residual=residual[links],
        pull=pull[links],
        chi2=run.chi2,
        p=momentum(run.states[-1 if backward == fitter.hypothesis.downstream else 0].tolist()),
    )


def _assignments(fitter: Fitter, fit: TrackFit) -> tuple[Assignment, ...]:
    rows, is_hit = fit.choices.rows, fit.nodes["row"] >= 0
    shares = np.bincount(fit.explanations["assignment"], fit.explanations["share"], len(rows))
    chi2 = [fitter.run_pass(fit.forward.chain, choices).chi2 for choices in rows]
    is_drawn, used = (rows == fit.forward.choices).all(axis=1), rows[:, is_hit] != UNUSED
    sides = rows[:, is_hit] * used
    return tuple(Assignment(sides[n], used[n], chi2[n], float(shares[n])) for n in np.lexsort((-shares, ~is_drawn)))


def likely_kink(fit: TrackFit) -> float | None:
    """The z of the fit's kink, if the track most likely has a hard one, or one of any kind near that place.

    Most tracks have a mild scatter somewhere, for which the fit allows without a word.
    """
    if fit.kink.node < 0:
        return None
    found, z = fit.explanations, fit.nodes["z"]
    is_there = (found["node"] >= 0) & (np.abs(z[found["node"]] - z[fit.kink.node]) < _KINK_REACH)
    return float(z[fit.kink.node]) if fit.is_hard or found["share"] @ is_there > _KINK_SHARE else None


def with_details(fitter: Fitter, track: Track, fit: TrackFit, backward: Pass) -> Track:
    context, nodes, found = fitter.context, fit.nodes, fit.explanations
    is_silent = (fit.forward.fit["is_unexplained"] & nodes["silent"]) != 0
    chambers = context.detector.chambers.take(nodes["chamber"][is_silent])
    return replace(
        track,
        forward=_filter_pass(fitter, fit, fit.forward, False),
        backward=_filter_pass(fitter, fit, backward, True),
        considered=context.index[nodes["row"][nodes["row"] >= 0]],
        assignments=_assignments(fitter, fit),
        kinks=() if (kink := likely_kink(fit)) is None else (kink,),
        silent_straws=np.stack([chambers["module"], chambers["view"], nodes["straw"][is_silent]], axis=1),
        explanations=Explanations(
            found["p"].copy(), np.sqrt(found["variance"]), found["share"].copy(), found["is_hard"] != 0
        ),
    )
