"""What a demo says, one sentence at a time, to people who are not physicists. The numbers are the event's own."""

import math

import numpy as np

from recon import Stage, Trace, Track
from recon.base.arrays import Floats, Mask
from recon.base.text import counted
from recon.diagnosis.identity import legs
from recon.diagnosis.placing import HitWires
from recon.records.status import ROAD, SIDES, SLICES, StepName

_VISIBLE = 0.03  # MeV/c between the plotted fit and the reported momentum, from which on it needs a word
_MOST_NAMED = 3  # tracks
_PARTICLES = {11: "electron", -11: "positron", 13: "muon", -13: "muon"}


def particle(trace: Trace) -> str:
    if trace.track is None or not trace.accepted:
        return "particle" if not trace.geometry.has_field else "electron" if trace.settings.charge < 0 else "positron"
    return _PARTICLES.get(trace.track.pdg, "particle")


def is_from_target(trace: Trace) -> bool:
    """It is what the experiment seeks, as far as can be told."""
    track = trace.track if trace.accepted else None
    return track is None or (abs(track.pdg) == 11 and track.downstream and track.partner < 0)


def is_simulated(trace: Trace) -> bool:
    return trace.event.truth is not None


def drift_radii(trace: Trace) -> Floats:
    """By hit on the track."""
    track = _track(trace)
    return np.abs(trace.event.radius[track.hits] if track.radii is None else track.radii)


def in_slice(trace: Trace) -> Mask:
    """By hit, protons' too. Without a slice, all."""
    if trace.time_slice is None:
        return np.ones(len(trace.event), bool)
    hits, (start, end, slope) = HitWires(trace.event, trace.geometry), trace.time_slice[:3]
    time = hits.time - slope * hits.z
    return (time >= start) & (time <= end)


def why(trace: Trace) -> str:
    if particle(trace) == "positron":
        return (
            "A negative muon in the target has never been seen to turn into a positron: "
            "that would be matter becoming antimatter, and a new law of nature."
        )
    return (
        "A muon stopped in the target has never been seen to turn into a lone electron: "
        "finding one, at 105 MeV/c, would reveal a new law of nature."
    )


def pulse(trace: Trace) -> str:
    times = np.asarray(trace.event.time)
    span = float(np.ptp(times[np.isfinite(times)]))
    return (
        f"In slow motion, this is what one pulse of the beam leaves in the straws: "
        f"{counted(len(trace.event), 'hit')} in {span:,.0f} billionths of a second (ns)."
    )


def time_slice(trace: Trace) -> str:
    assert trace.time_slice is not None
    start, end = trace.time_slice[:2]
    which = "and one stands out" if len(trace.slices) < 2 else f"and this is one of {len(trace.slices)} that stand out"
    return f"One particle's hits all come within {end - start:.0f} ns, so the search takes slices that long, {which}."


def one_view(trace: Trace) -> str:
    return (
        f"The magnet bends the {particle(trace)} into a spiral, which from the side is a wave, "
        "and only its crests reach the straws: a row of arches."
    )


def all_views(trace: Trace) -> str:
    return (
        f"The straws lie in {counted(len(trace.geometry.projection_angles), 'direction')}, "
        "and each meets the crests somewhere else, so all these arches are one spiral."
    )


def hits(trace: Trace) -> str:
    count = counted(int(in_slice(trace).sum()), "hit")
    return f"Each dot is a gas-filled straw that fired, seen end on: is {_a(particle(trace))} hiding among {count}?"


def protons(trace: Trace) -> str:
    before, raw = in_slice(trace), trace.stages[Stage.RAW]
    causes = ["the large signals of protons"] if (before & ~trace.hits_out[SLICES]).any() else []
    causes += ["those already spoken for"] if raw.dropped.any() else []
    return (
        f"Each dot is a straw that fired, seen end on, and without {' and '.join(causes)} "
        f"{raw.hits_out.sum():,} of the slice's {before.sum():,} hits are left."
    )


def search(trace: Trace, stage: StepName) -> tuple[str, str]:
    """With its title."""
    record = trace.stages[stage]
    before, after = int(record.hits_in.sum()), int(record.hits_out.sum())
    dropped, restored = int(record.dropped.sum()), int(record.restored.sum())
    left = f"{after} of {counted(before, 'hit')}"
    if stage is Stage.COMPTON:
        return "Slow particles", f"Slow particles leave streaks and clumps, so sweeping those away leaves {left}."
    if stage is Stage.CALORIMETER:
        if record.curve is None:
            return "A clue", f"The calorimeter at the far end gives no clue this time, so {after} hits stay in play."
        return "A clue", f"The calorimeter at the far end was struck too (star), and {left} lie near a spiral to it."
    if stage is Stage.TRACKER:
        tried = max((count for _, count in record.search.counts), default=0) if record.search else 0
        ways = f"weighs {counted(tried, 'way')} to join the hits" if tried else "joins up the hits"
        return "The spiral", f"The search {ways}, and its best spirals pass through {after}."
    change = f"brings back {counted(restored, 'hit')}" if restored else "finds nothing to bring back"
    change += f" and drops {dropped}" if dropped else ""
    return "A second look", f"A second look along the spiral {change}, which leaves {after}."


def sides(trace: Trace) -> str:
    run = trace.stages[Stage.DAF].annealing[0]
    rounds = counted(len(run.chi2), "round")
    if run.t0 is not None:
        return (
            f"A straw's delay tells how near the {particle(trace)} passed but not on which side, "
            f"so all {len(run.hits)} settle their sides and its starting time together, in {rounds}."
        )
    return (
        f"A straw tells how near the {particle(trace)} passed but not on which side, "
        f"so all {len(run.hits)} make up their minds together, in {rounds}."
    )


def following(trace: Trace) -> str:
    fit = _track(trace).forward
    assert fit is not None
    return (
        f"A filter follows the {particle(trace)} through {len(fit.hits)} straws, "
        f"and each one sharpens its momentum, down to ± {100 * fit.filtered.p_err[-1] / fit.filtered.p[-1]:.2f}%."
    )


def energy_loss(trace: Trace) -> str:
    track = _track(trace)
    assert track.forward is not None
    weighing = " and weighing other likely paths" if abs(track.p - track.forward.p) >= _VISIBLE else ""
    return (
        f"It lost a little energy in every straw and left with {track.forward.filtered.p[-1]:.2f} MeV/c; "
        f"adding that back{weighing} shows that it came in with {track.p:.2f}."
    )


def straw(trace: Trace, hit: int) -> str:
    radius = drift_radii(trace)[_track(trace).hits == hit][0]
    cell = "straw" if trace.geometry.is_ring else "cell"
    return (
        f"This {cell}, {2 * trace.geometry.straw.radius:.0f} mm wide, measured the {particle(trace)} {radius:.1f} mm "
        "from its wire, and the track just grazes that circle."
    )


def found(trace: Trace) -> str:
    track = _track(trace)
    if line := track.line:
        way = f" in {line.length:,.0f} mm"
        way = way if line.unmeasured is None else f"; {line.what_is_unmeasured}, since they are all parallel"
        kind = "simulated particle" if is_simulated(trace) else "particle"
        return f"Found: a {kind} that flew straight past {len(track.hits)} wires{way}."
    beta = track.hypothesis.beta(track.p)
    speed = math.floor(1e5 * beta) / 1e3 if beta > 0.99 else round(100 * beta)
    return (
        f"Found among {len(trace.event):,} {'simulated ' * is_simulated(trace)}hits: {_a(particle(trace))} of "
        f"{track.p:.2f} MeV/c, spiralling {'through' if track.downstream else 'backwards up'} the magnet "
        f"at {speed:g}% of the speed of light."
    )


def straight(trace: Trace, stage: StepName) -> str:
    left = f"{trace.hits_out[stage].sum():,} of {counted(len(trace.event), 'hit')}"
    if stage is Stage.RAW:
        these = counted(int(trace.hits_out[stage].sum()), "hit")
        return f"Each dot is a wire that fired: with no magnet, does a straight line run through some of these {these}?"
    if stage is ROAD:
        return f"With no magnet a particle flies straight, so the search looks for wires in a row, and finds {left}."
    if stage is SIDES:
        return f"A wire tells how near it passed but not on which side, so both are tried: {left} fit a line."
    return f"This stage {stage.purpose[:1].lower()}{stage.purpose[1:] or 'is your own'}: {left} are left."


def recap(trace: Trace) -> list[tuple[str, str]]:
    """What was shown, as figures with their words."""
    lines = [(f"{len(trace.event):,}", "simulated hits" if is_simulated(trace) else "hits in the event")]
    if not trace.accepted or (track := trace.track) is None:
        return [*lines, ("0", "tracks that can be trusted")]
    lines.append((str(len(track.hits)), f"picked out as one {particle(trace)}'s"))
    if track.line is not None:
        return [*lines, (f"{1000 * track.angle_err:.2g} mrad", "the error of its direction")]
    return [*lines, (f"{track.p:.2f} MeV/c", f"its momentum, to {100 * track.p_err / track.p:.2f}%")]


def ending(trace: Trace) -> str:
    if not is_simulated(trace):
        return "That is how a program turns the signals of wires into tracks, and how it decides which to trust."
    if not trace.accepted:
        return "This event was simulated, so that the program can be tried where the answer is known."
    if trace.geometry.has_field and is_from_target(trace):
        sought = _a(particle(trace))
        return f"This was a simulation, not a discovery: it shows how such {sought} would be found, if there is one."
    if trace.geometry.has_field:
        return "This was a simulation of an impostor, such as cosmic rays make: the times of its hits give it away."
    return "This was a simulation: it shows how a straight track is found, and how well its direction is measured."


def lost(trace: Trace) -> str:
    what = "event" if trace.time_slice is None else "slice"
    return f"No track here can be trusted, so the {what} is set aside at the {trace.last_step.label} stage."


def together(trace: Trace) -> str:
    own, others = _track(trace), trace.findings[1:]
    whole = "pulse" if SLICES in trace.stages else "event"
    if both := legs(trace, own):
        delay = both[1].t0 - both[0].t0
        return f"One {particle(trace)} made two tracks: it flew up, and {delay:.0f} ns later the magnet sent it back."
    if len(others) >= _MOST_NAMED:
        momenta = [_track(each).p for each in others]
        return f"The same {whole} holds {len(others)} more tracks, of {min(momenta):.1f} to {max(momenta):.1f} MeV/c."
    named = []
    for each in others:
        delay = _track(each).t0 - own.t0
        when = f", {abs(delay):.0f} ns {'later' if delay > 0 else 'earlier'}" if abs(delay) >= 1 else ""
        named.append(f"{_a(particle(each))} of {_track(each).p:.1f} MeV/c{when}")
    mirror = len(others) == 1 and _track(others[0]).hypothesis.turning != own.hypothesis.turning
    return f"The same {whole} also holds {', and '.join(named)}{', which winds the other way' * mirror}."


def _track(trace: Trace) -> Track:
    assert trace.track is not None
    return trace.track


def _a(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
