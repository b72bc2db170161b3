"""What a track was, and how we know: in words and numbers, for the window and for `explain`."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.records.hypothesis import Decision, Hypothesis, Likelihood, hypotheses_for
from recon.records.trace import Trace
from recon.records.track import Track

_CONVERSION = Hypothesis()
_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# A term is named if it speaks against a hypothesis by this logarithm.
_TELLING = 1.5


class Standing(NamedTuple):
    """One hypothesis against the likeliest. The terms are differences of ln likelihood; NaN if none was measured."""

    hypothesis: Hypothesis
    probability: float = math.nan  # if all four were equally likely beforehand
    hits: float = math.nan
    cluster_time: float = math.nan
    cluster_energy: float = math.nan
    verdict: str = "not tested"


def standings(trace: Trace) -> list[Standing]:
    """The four hypotheses of its track, always in one order."""
    track = trace.track
    if track is None or track.line:
        return []
    hypotheses = hypotheses_for(track.hypothesis.turning)
    if not track.likelihoods:
        return [Standing(each, verdict="assumed" if each == track.hypothesis else "not tested") for each in hypotheses]
    best, weighed = track.likelihoods[0], {each.hypothesis: each for each in track.likelihoods}
    total = sum(math.exp(each.total - best.total) for each in track.likelihoods)
    unmeasured = 0.0 if best.cluster else math.nan
    return [
        Standing(
            each.hypothesis,
            math.exp(each.total - best.total) / total,
            each.hits - best.hits,
            each.cluster_time - best.cluster_time + unmeasured,
            each.cluster_energy - best.cluster_energy + unmeasured,
            _verdict(each, best, trace.settings.deciding_odds),
        )
        for each in map(weighed.__getitem__, hypotheses)
    ]


def _is_open(each: Likelihood, best: Likelihood, odds: float) -> bool:
    return not each.total < best.total - math.log(odds)


def _verdict(each: Likelihood, best: Likelihood, odds: float) -> str:
    if each is best:
        return "the likeliest"
    return "not ruled out" if _is_open(each, best, odds) else f"ruled out by {_against(each, best)[0][0]}"


def _against(each: Likelihood, best: Likelihood) -> list[tuple[str, str]]:
    """What speaks against it, the strongest first: in short, and in full."""
    if each.hypothesis.downstream != best.hypothesis.downstream:
        way = (
            "later at larger z, so it flew downstream"
            if best.hypothesis.downstream
            else "later at smaller z, so it flew upstream"
        )
        return [("the hits' times", f"Its hits come {way}.")]
    is_lighter = each.hypothesis.mass < best.hypothesis.mass
    name, pace = ("an electron", "slowly") if is_lighter else ("a muon", "fast")
    terms = [(best.hits - each.hits, "the hits' times", f"It crosses the tracker too {pace} for {name}.")]
    if each.cluster is not None and each.hypothesis.downstream:
        late = f"{abs(each.delay):.1f} ns too {'late' if each.delay > 0 else 'early'}"
        energy = f"Its cluster has {each.cluster.energy:.0f} MeV, where {name} would leave {each.energy:.0f}."
        terms += [
            (best.cluster_time - each.cluster_time, "the cluster's time", f"Its cluster comes {late} for {name}."),
            (best.cluster_energy - each.cluster_energy, "the cluster's energy", energy),
        ]
    terms.sort(reverse=True)
    return [term[1:] for n, term in enumerate(terms) if n == 0 or term[0] > _TELLING]


def _odds(logarithm: float) -> str:
    if logarithm < math.log(10_000):
        return f"{float(f'{math.exp(logarithm):.2g}'):,g}"
    return "10" + str(int(min(logarithm / math.log(10), 99))).translate(_POWERS)


def how_known(trace: Trace) -> list[str]:
    """A sentence on what settled the hypothesis of its track, or why nothing could; then one for each reason."""
    track = trace.track
    assert track is not None
    label, weighed, needed = track.hypothesis.label, track.likelihoods, trace.settings.deciding_odds
    if track.line:
        return ["With no field, a track has no momentum or charge, and nothing says what particle it was."]
    if track.decision is Decision.ASSUMED:
        if trace.overrides.hypothesis_for(track.hits.tolist(), track.hypothesis.turning) == track.hypothesis:
            likeliest = f" The likeliest is {weighed[0].hypothesis.label}." if weighed else ""
            return [f"Fitted as {label} on request.{likeliest}"]
        why = "identify is off" if trace.event.is_timed else "without times, nothing can tell"
        return [f"Assumed to be {label}, as the settings say: {why}."]
    best, second = weighed[:2]
    odds = f"{_odds(best.total - second.total)} times as likely as {second.hypothesis.label}"
    closed = [each for each in weighed[1:] if not _is_open(each, best, needed)]
    closed.sort(key=lambda each: each.hypothesis.downstream == best.hypothesis.downstream)
    reasons = list(dict.fromkeys(full for each in closed for _, full in _against(each, best)))
    if track.decision is Decision.DECIDED:
        return [f"Decided: it is {odds}.", *reasons]
    if not any(each.hypothesis == track.hypothesis and _is_open(each, best, needed) for each in weighed):
        return [f"Cannot decide: {best.hypothesis.label} is likelier, but it gives no track worth fitting."]
    if any(_is_open(each, best, needed) for each in weighed if each.hypothesis.downstream != track.downstream):
        reasons = []
    reasons += ["No cluster lies on the track."] * (best.cluster is None and track.downstream)
    verdict = f"Cannot decide: {best.hypothesis.label} is only {odds}, and it takes {needed:g}."
    return [
        verdict
        + f" So the assumed particle, {track.hypothesis.particle}, stands." * (track.hypothesis != best.hypothesis),
        *reasons,
    ]


def legs(whole: Trace, track: Track) -> tuple[Track, Track] | None:
    """Of the reflected particle that this track is part of: the upstream one, and the one that came back."""
    if not 0 <= track.partner < len(whole.tracks):  # a trace of one finding lacks the other leg
        return None
    other = whole.tracks[track.partner]
    return (other, track) if track.downstream else (track, other)


def why_no_conversion(whole: Trace, track: Track) -> str:
    """Empty for a downstream electron that no other track explains, and for an assumption."""
    if both := legs(whole, track):
        up, down = both
        first, second = down.partner + 1, up.partner + 1
        return (
            f"No conversion, but a reflected {down.hypothesis.particle}. It first flew towards the target as track "
            f"{first}, with {up.p:.1f} MeV/c. The rising field turned it back, and {down.t0 - up.t0:.0f} ns later it "
            f"entered the tracker again as track {second}, with {down.p:.1f} MeV/c."
        )
    if track.partner >= 0:
        return "No conversion: it was reflected."
    if track.decision is not Decision.DECIDED or track.hypothesis == _CONVERSION:
        return ""
    if not track.downstream:
        return "No conversion: it flew towards the target, not from it."
    return "No conversion: it is a muon." if track.particle == 13 else ""


def time_residuals(trace: Trace, hypothesis: Hypothesis) -> tuple[Floats, Floats]:
    """By hit on its timed track: z, and how much later it came than under this hypothesis, at the t₀ that suits it."""
    track, drift = trace.track, trace.geometry.drift
    assert track is not None and track.residuals is not None and drift is not None
    curve = track.trajectory
    near = curve.approach(trace.geometry.wires.ends[trace.event.wires_in(trace.geometry)[track.hits]])
    flight = curve.time(near.path) - track.t0
    pace = hypothesis.heading * track.hypothesis.heading * track.hypothesis.beta(track.p) / hypothesis.beta(track.p)
    late = track.residuals.drift_time - drift.mean_time(np.abs(track.residuals.distance)) + flight * (1 - pace)
    return near.on_curve[:, 2], late - late.mean()
