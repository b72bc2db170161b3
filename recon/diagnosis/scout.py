"""Looks for a lost event's track with the cuts thrown open, and judges without truth whether to believe it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recon.diagnosis.changes import Changes, applied
from recon.records.trace import Trace
from recon.records.track import Track
from recon.settings import Settings

# What the user says about the file, which holds for the scouts too.
_INPUTS = ("use_along", "use_amplitude", "amplitude_max", "charge", "particle", "direction")
# Ways in which a search misses a track.
_WAYS: tuple[Changes, ...] = (
    {},
    {"compton_rule": "off"},
    {"miss_penalty": 0.2},
    {"restore_road": 40.0, "pickup_road": 15.0},
    {"use_calorimeter": False},
    {"combinations_max": 30_000, "convincing_score": 1000.0},
    {"tracker_road": 20.0, "fit_reach": 25.0, "restore_road": 25.0},
    {"p_min": 45.0, "p_max": 140.0, "pitch_min": 0.5, "pitch_max": 1.3, "approach_max": 400.0},
    {"both_charges": True},
    {"slice_length": 160.0, "slice_energy_min": 20.0, "proton_amplitude": 1000.0},
)
# Background alone seldom gives this much evidence. A whole pulse has many more chances.
_EVIDENCE, _PULSE_EVIDENCE = 25.0, 45.0
_FEWEST_HITS = 10
# Any pulse has true tracks below this momentum, MeV/c, from ordinary decays. None of them is the one that was lost.
_PILE_UP_P = 65.0
_CHI2_PER_NDF = 3.0
# The fit must put this much of its probability within so many MeV/c of its momentum.
_SURE, _NEAR = 0.78, 1.0
# With less evidence a background hit or two can move the momentum, so most ways of searching must agree on it.
_FIRM_EVIDENCE = 40.0
# So many silent straws before the first hit mean that the track was another before it kinked.
_SILENT_AT_ENTRY = 2
# A track with so many silent straws is believed only if two ways of searching find it.
_SILENT = 4
# A helix that kinks, and misses the beam by more than this, mm, has lost energy before it was measured.
_OFF_TARGET = 90.0
_SAME_MOMENTUM, _SAME_HITS = 0.5, 0.75


def evidence_needed(finding: Trace) -> float:
    return _PULSE_EVIDENCE if finding.event.is_timed else _EVIDENCE


class Sighting(NamedTuple):
    finding: Trace
    way: Changes

    @property
    def track(self) -> Track:
        assert self.finding.track is not None
        return self.finding.track

    def is_same(self, finding: Trace) -> bool:
        """Whether that finding has this track, with much the same momentum."""
        if finding.track is None or self.finding.on_track[finding.track.hits].mean() < _SAME_HITS:
            return False
        return abs(finding.track.p - self.track.p) <= _SAME_MOMENTUM

    def doubt(self, others: Sequence["Sighting"] = ()) -> str:
        """Why it is not to be believed; empty if it is."""
        track, helix = self.track, self.finding.helix
        if flaw := self.flaw(others):
            return flaw
        if track.kinks and helix and abs(math.hypot(helix.x0, helix.y0) - helix.radius) > _OFF_TARGET:
            return "it kinks and does not point back to the target, so it may have entered with another momentum"
        if _chance_near(track) < _SURE or track.p_err > _NEAR:
            return f"its momentum is not known to {_NEAR:g} MeV/c"
        rivals = [other.track.p for other in others if other is not self and not other.flaw(others)]
        differing = sum(abs(p - track.p) > _SAME_MOMENTUM for p in rivals)
        if self.finding.evidence < _FIRM_EVIDENCE and 2 * differing > len(rivals) + 1:
            return "other ways of searching give it another momentum"
        return ""

    def flaw(self, others: Sequence["Sighting"] = ()) -> str:
        """A doubt that another choice of hits might lift."""
        track = self.track
        is_alone = not any(self.is_same(other.finding) for other in others if other is not self)
        is_patchy = is_alone and self._silent >= _SILENT
        if self.finding.evidence < evidence_needed(self.finding) or len(track.hits) < _FEWEST_HITS or is_patchy:
            return "it could well be made of background"
        if track.chi2 > _CHI2_PER_NDF * max(track.ndf, 1):
            return "it fits its hits badly"
        # A weaker fit of the same momentum does not explain those straws either; it only misses them.
        alike = [each for each in others if abs(each.track.p - track.p) <= _SAME_MOMENTUM]
        witnesses = [self, *(each for each in alike if each.finding.evidence > self.finding.evidence)]
        if any(_silent_at_entry(each.finding) >= _SILENT_AT_ENTRY for each in witnesses):
            return "straws before its first hit are silent, so it may have entered with another momentum"
        return ""

    @property
    def _silent(self) -> int:
        silent = self.track.silent_straws
        return 0 if silent is None or not self.finding.event.has_all_hits else len(silent)

    @property
    def is_whole(self) -> bool:
        """No other way of searching is likely to do better."""
        return not self.doubt() and self._silent <= 2 and self.finding.evidence > 2 * evidence_needed(self.finding)


def best_first(seen: Sequence[Sighting]) -> list[Sighting]:
    """By evidence, but one with a flaw gives way: it is often the part of a track that follows a loss of energy."""
    return sorted(seen, key=lambda each: (bool(each.flaw(seen)), -each.finding.evidence))


def _silent_at_entry(finding: Trace) -> int:
    track, event = finding.track, finding.event
    if track is None or track.silent_straws is None or not event.has_all_hits:
        return 0
    first, z = track.hits[0 if track.downstream else -1], finding.geometry.wire_z * track.hypothesis.heading
    return int(np.sum(z[tuple(track.silent_straws.T)] < z[event.module[first], event.view[first], event.straw[first]]))


def _chance_near(track: Track) -> float:
    if (each := track.explanations) is None or not len(each.p):
        return math.erf(_NEAR / (math.sqrt(2) * max(track.p_err, 1e-9)))
    erf, width = np.vectorize(math.erf), math.sqrt(2) * np.maximum(each.p_err, 1e-9)
    inside = erf((track.p + _NEAR - each.p) / width) - erf((track.p - _NEAR - each.p) / width)
    return float(each.probability @ inside / 2)


def _open_settings(trace: Trace) -> Settings:
    """The detector's own tuning, with every quality cut at the loose end of its range."""
    tuned, changes = Settings.for_geometry(trace.geometry), {name: getattr(trace.settings, name) for name in _INPUTS}
    for item in tuned.declarations():
        if item.group == "Quality" and item.limits and item.name.endswith(("_min", "_max")):
            changes[item.name] = item.limits[item.name.endswith("_max")]
    changes |= {"p_min": min(tuned.p_min, trace.settings.p_min), "p_max": max(tuned.p_max, trace.settings.p_max)}
    # In a pulse every peak gets a slice, and a helix of chance in each of them is not worth a fit.
    changes |= {"slice_significance_min": 0.0, "unaided_significance_min": 0.0, "slices_max": 40}
    return tuned.replace(**changes, score_min=2.0 if trace.event.is_timed else -3.0, calorimeter_match=2000.0)


def sightings(trace: Trace, run: Callable[[Settings], Trace], is_sought: Callable[[Trace], bool]) -> Iterator[Sighting]:
    """The best track that each way of searching gives. `run` must record."""
    opened = _open_settings(trace)
    for way in _WAYS:
        settings = applied(opened, way)
        if settings is None or (way and settings == opened) or ("slice_length" in way and not trace.event.is_timed):
            continue
        fitted = [finding for finding in run(settings).findings if finding.track is not None and is_sought(finding)]
        if trace.event.is_timed:
            fitted = [
                finding for finding in fitted if finding.track and finding.track.p > min(_PILE_UP_P, opened.p_min)
            ]
        if fitted:
            yield Sighting(max(fitted, key=lambda finding: finding.evidence), way)
