"""Cuts a whole pulse into time slices, each of which can hold a track, and flags the hits of protons."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.units import LIGHT_SPEED
from recon.kernels.finding.company import MODULE_KEY, SLICE_MODULES, weigh_for_slices
from recon.kernels.finding.compton import UNMARKED
from recon.records.event import Cluster, Event
from recon.records.reasons import Bound, Check, Reason
from recon.records.status import SLICES, Status
from recon.records.trace import TimeSlice
from recon.settings import Settings
from recon.steps.compton import lane_marks
from recon.steps.step import Attempt, Outcome, Step, because

_BIN = 4.0  # ns
# The pile-up under a window is judged from so many windows on either side.
_SIDE_WINDOWS = 3
# Added to the variance of the pile-up, so that a few hits do not stand out where there is none.
_QUIET = 2.0
# A slice is cut for a track that flies upstream only if its peak is then higher by so many σ.
_DOWNSTREAM_FIRST = 0.2
# Hits further than this from the pulse's median time, ns, start no slice.
_LONGEST_PULSE = 200_000.0
# A hit with this share of `proton_amplitude` counts half: slow electrons ionise more than a track does.
_HEAVY = 0.8
# Slices are at least this share of `slice_core` apart.
_APART = 0.7


class _Peak(NamedTuple):
    time: float  # of the middle of the slice, at z = 0
    slope: float
    significance: float
    cluster: Cluster | None

    def describe(self, start: float, end: float) -> str:
        origin = f"a cluster of {self.cluster.energy:.0f} MeV" if self.cluster else "the hits alone"
        note = f"This slice runs from {start:.0f} to {end:.0f} ns at z = 0, and was found from {origin}."
        note += " Its hits are later upstream." * (self.slope < 0)
        return f"{note} It stands {self.significance:.1f} σ above the pile-up around it."


def threshold_of(event: Event, settings: Settings) -> str:
    """The setting that a peak of hits must pass. Most tracks leave a cluster, if the event has any to show."""
    return "slice_significance_min" if settings.use_calorimeter and event.clusters else "unaided_significance_min"


class _Pulse:
    """What is known of each hit before any slice is cut."""

    def __init__(self, attempt: Attempt) -> None:
        self.context = context = attempt.context
        rows, settings = context.rows, context.settings
        # A relativistic track in the middle of the pitch window. A muon needs no slope of its own.
        self.slope = 1 / (LIGHT_SPEED * math.cos(0.5 * (settings.pitch_min + settings.pitch_max)))
        times, z = rows["time"].copy(), rows["z"].copy()
        self._at_origin = {slope: times - slope * z for slope in (self.slope, -self.slope)}
        self._strong = [cluster for cluster in context.clusters if not cluster.energy < settings.slice_energy_min]
        self.is_proton = np.zeros(len(rows), bool)
        if context.amplitude is not None:
            self.is_proton = (context.amplitude > settings.proton_amplitude) & ~context.forced
        self.usable = attempt.kept & np.isfinite(times) & ~self.is_proton
        self.trusted = self.usable & ~context.masked
        if settings.compton_rule == "lanes":
            self.trusted &= lane_marks(context, self.trusted, whole=False)["rule"] == UNMARKED
        self.threshold = threshold_of(context.event, settings)
        self._weigh_hits()

    def _weigh_hits(self) -> None:
        context, rows, order = self.context, self.context.rows, self.usable.nonzero()[0]
        time, weights = rows["time"][order], np.zeros(len(rows))
        time -= np.partition(time, len(time) // 2)[len(time) // 2] if len(time) else 0.0
        in_pulse = np.abs(time) < _LONGEST_PULSE
        keys = (rows["module"][order] * MODULE_KEY + time)[in_pulse]
        by_key, starts = keys.argsort(), np.zeros(2 * SLICE_MODULES + 1, np.int64)
        order = order[in_pulse][by_key]
        weigh_for_slices(rows, order, keys[by_key], self.trusted, context.settings_table, starts, weights)
        self._counted = counted = (weights != 0.0).nonzero()[0]
        self._weights = weights[counted]
        if context.amplitude is not None and (heavy := _HEAVY * context.settings.proton_amplitude) > 0:
            self._weights /= 1 + np.square(np.fmax(np.square(context.amplitude[counted] / heavy), 0.0))  # NaN gives 0

    def significance(self, slope: float) -> tuple[Floats, Floats]:
        """Times at z = 0, and by how many σ the hits in a window about each exceed the pile-up on either side."""
        times, weights = self._at_origin[slope][self._counted], self._weights
        if len(times) == 0:
            return np.zeros(1), np.zeros(1)
        first = times.min()
        counts = np.bincount(((times - first) / _BIN).astype(np.int64), weights)
        sums, bins = np.concatenate([[0.0], counts.cumsum()]), np.arange(len(counts) + 1)
        half = max(round(0.5 * self.context.settings.slice_core / _BIN), 1)

        def within(reach: int) -> tuple[Floats, Floats]:
            low, high = np.maximum(bins - reach, 0), np.minimum(bins + reach, len(counts))
            return sums[high] - sums[low], high - low

        (inside, length), (around, span) = within(half), within(half * (1 + 2 * _SIDE_WINDOWS))
        # An event that is no longer than a slice has no pile-up to measure.
        pile_up = (around - inside) * length / np.maximum(span - length, 2 * half * _SIDE_WINDOWS)
        return first + _BIN * bins, (inside - pile_up) / np.sqrt(pile_up + _QUIET)

    def cluster_time(self, cluster: Cluster) -> float:
        """The middle of the hits of a track that ends in this cluster."""
        return cluster.time - self.slope * cluster.z + 0.45 * self.context.settings.slice_core

    def peaks(self) -> tuple[list[_Peak], float]:
        """Those that clusters start, then the others by height; and the greatest height."""
        settings, (times, down) = self.context.settings, self.significance(self.slope)
        up = np.interp(times, *self.significance(-self.slope))
        peaks: list[_Peak] = []
        apart, left = _APART * settings.slice_core, np.maximum(down, up - _DOWNSTREAM_FIRST)
        highest = float(left.max())
        for cluster in self._strong:
            if math.isfinite(time := self.cluster_time(cluster)):
                if all(abs(time - peak.time) > 0.25 * apart for peak in peaks):
                    peaks.append(_Peak(time, self.slope, float(np.interp(time, times, down, 0, 0)), cluster))
                left[np.abs(times - time) < apart] = -np.inf
        while len(peaks) <= settings.slices_max and left[n := left.argmax()] >= getattr(settings, self.threshold):
            # The top is flat where the window holds all of a track, so take its middle.
            top = (np.abs(times - times[n]) < apart) & (left >= left[n] - 0.15)
            time = float(times[top].mean())
            peaks.append(_Peak(time, self.slope if left[n] == down[n] else -self.slope, float(left[n]), None))
            left[top | (np.abs(times - time) < apart)] = -np.inf
        return peaks, highest

    def part(self, peak: _Peak, attempt: Attempt) -> tuple[Outcome, Attempt]:
        context, half = self.context, 0.5 * self.context.settings.slice_length
        drift, late = context.geometry.drift, self._at_origin[peak.slope] - peak.time
        assert drift is not None
        inside = np.abs(late) <= half
        if context.has_forced:
            inside |= context.forced & (np.abs(late) <= 2 * half)
        rows, kept = inside.nonzero()[0], inside & self.usable
        recovering = ((late < -half) & (late > -drift.dead_time - 0.25 * half)).nonzero()[0]
        deaf = context.hits.deaf.copy()
        deaf[context.rows["chamber"][recovering], context.rows["straw"][recovering]] = True
        reach = 0.6 * context.settings.slice_core
        clusters = [cluster for cluster in self._strong if not abs(self.cluster_time(cluster) - peak.time) > reach]
        start, end = peak.time - half, peak.time + half
        time_slice = TimeSlice(start, end, peak.slope, context.index[kept], peak.significance, peak.cluster)
        part = Attempt(context.narrowed(rows, deaf, clusters))
        part.done, part.time_slice, part.trusted = attempt.done, time_slice, self.trusted[rows] | part.context.forced
        part.kept = part.admitted = kept[rows]
        notes = (peak.describe(start, end),) if context.recording else ()
        return Outcome(kept=kept, reasons=partial(self.reasons, inside, late), notes=notes), part

    def reasons(self, inside: Mask, late: Floats) -> Iterator[Reason]:
        context, time = self.context, self.context.rows["time"]
        yield because(np.isnan(time), "it has no time")
        wording = "at {time:.1f} ns; less the flight time, {late:+.0f} ns from the slice's middle (limit {limit:g} ns)"
        numbers = {"time": time, "late": late, "value": np.abs(late), "limit": 0.5 * context.settings.slice_length}
        yield because(~inside, wording, setting="slice_length", **numbers)
        yield self.proton_reason()
        yield because(inside, wording, setting="slice_length", **numbers)

    def proton_reason(self) -> Reason:
        wording = "flagged as a proton's: amplitude {value:.1f} keV (limit {limit:g} keV)"
        limit = self.context.settings.proton_amplitude
        return because(self.is_proton, wording, value=self.context.amplitude, limit=limit, setting="proton_amplitude")


def cut_into_slices(attempt: Attempt) -> Outcome:
    context, settings, kept = attempt.context, attempt.context.settings, attempt.kept
    if context.geometry.drift is None:
        check = Check(f"drift models in geometry {context.geometry.name}, for hits that give times", 0, "≥", 1)
        wording = "its time cannot be turned into a radius"
        return Outcome(kept=kept, reasons=lambda: [because(kept, wording)], cuts=((check, Status.NO_DRIFT_MODEL),))
    pulse = _Pulse(attempt)
    peaks, highest = pulse.peaks()
    if not peaks:
        check = context.at_least("highest peak above the pile-up", highest, pulse.threshold, "σ")
        return Outcome(
            kept=pulse.usable,
            reasons=lambda: [pulse.proton_reason(), because(kept, "no slice was found")],
            cuts=((check, Status.NO_TIME_SLICE),),
        )
    parts = [pulse.part(peak, attempt) for peak in peaks[: settings.slices_max]]
    if len(peaks) > settings.slices_max:
        for outcome, _ in parts:
            outcome.bounds = (Bound("slices_max", settings.slices_max, "slices"),)
    return Outcome(kept=pulse.usable, reasons=tuple, parts=parts)


SLICE_STEP = Step(SLICES, cut_into_slices, applies=lambda event: event.is_timed)
