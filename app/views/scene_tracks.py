"""Puts the tracks into a scene. Ours, the pinned one, the true ones and another program's all go through `_track`."""

import itertools
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from app.model import wording
from app.model.session import Session
from app.theme import Theme, mix
from app.views.scene import Group, Markers, Path, Prediction, Scene, Sides
from app.views.sketch import Mark, Stroke
from recon import Event, Helix, Hypothesis, Trace, Track
from recon.base.arrays import Floats, Ints
from recon.diagnosis import placing
from recon.diagnosis.curves import other_curve, way_round
from recon.diagnosis.identity import legs
from recon.records.helix import Curve, Line
from recon.records.other_track import OtherTrack
from recon.records.trace import Candidate, StageRecord

_MOST_TRACKS = 24  # of each kind

_other_curve_of = lru_cache(maxsize=2 * _MOST_TRACKS)(other_curve)
_way_round = lru_cache(maxsize=4)(way_round)


def source_colours(tracks: Iterable[OtherTrack], theme: Theme) -> dict[str, str]:
    return dict(zip(dict.fromkeys(track.source for track in tracks), itertools.cycle(theme.others), strict=False))


def _weights(sides: Ints) -> Floats:
    return np.stack([sides > 0, sides < 0], -1).astype(float)


def _momentum(p: float) -> str:
    return f"p = {p:.2f} MeV/c" if math.isfinite(p) else ""


class TrackLayer:
    def __init__(self, session: Session, event: Event, scene: Scene) -> None:
        self.session, self.event, self.scene, self.theme, self.hits = session, event, scene, session.theme, scene.hits
        self.on_siblings = np.zeros(len(self.hits), bool)
        self.is_real = self.on_siblings.copy()  # made by any particle that is worth finding
        self._last: Path | None = None  # in the time window or not
        trace, whole = session.trace, session.whole_trace
        self._legs = legs(whole, trace.track) if whole and trace and trace.track else None

    def add_all(self) -> None:
        trace, record = self.session.trace, self.session.record
        if record is not None and record.radii is not None:
            self.scene.radius = record.radii.copy()
        # Before a search has given a curve, the others would give the answer away.
        is_late = (
            trace is not None and record is not None and (record.curve is not None or trace.last_step == record.stage)
        )
        if not self.session.fit_hidden:
            self._add_others()
        self._add_truth(with_tracks=is_late)
        if is_late:
            self._add_siblings()
        self._add_pinned()
        if record is not None:
            self._add_fit(record)

    def add_focus(self) -> None:
        session, colour = self.session, self.theme.highlight
        if session.candidate is not None:
            self._add_candidate(session.candidate)
        if session.highlight.curve is not None:
            self._track(session.highlight.curve, Stroke(colour, 1.2, dashed=True), "what decided it")
        self.badge(session.highlight.hits, Mark("ring", colour, 6), "what decided it")

    def badge(self, hits: Iterable[int], mark: Mark, label: str, wire_alpha: float = 0.8) -> None:
        known = np.array([hit for hit in hits if 0 <= hit < len(self.hits) and self.scene.shown[hit]], int)
        if len(known):
            self.scene.badges.append(Group(known, mark, label, Stroke(mark.colour, 1, wire_alpha)))

    def _track(
        self, curve: Curve, stroke: Stroke, label: str, hits: Ints | None = None, weights: Floats | None = None,
        radii: Floats | None = None, *, annealing: bool = False, **style: Any,
    ) -> Path | None:  # fmt: skip
        """`weights` and `radii` follow `hits`. `style` is any other field of a Path. None if it is out of sight."""
        scene, leeway = self.scene, placing.leeway(curve, self.hits, hits)
        self._last = Path(
            curve, placing.span_of(curve, scene.geometry), stroke, label, hits=hits, leeway=leeway, **style
        )
        if hits is not None and len(hits):
            if not scene.shown[hits].any() and not self._last.is_other_leg:
                scene.elsewhen.append(self._last)
                return None
            radii = scene.radius[hits] if radii is None else radii
            scene.radius[hits] = np.where(np.isnan(scene.radius[hits]), radii, scene.radius[hits])
            touches = placing.touches(curve, self.hits, hits, radii)
            if leeway is None:
                scene.place[hits] = touches.place
            if weights is not None:
                sides = Sides(hits, touches.points, touches.on_curve, weights, radii, annealing)
                self._last = self._last._replace(sides=sides)
        scene.paths.append(self._last)
        return self._last

    def _flight(self, curve: Curve, t0: float, p: float, hypothesis: Hypothesis) -> dict[str, Any]:
        timing = placing.timing_of(curve, t0, p, hypothesis, self.scene.geometry)
        return {"timing": timing, "is_upstream": not hypothesis.downstream and not isinstance(curve, Line)}

    def _fitted(self, track: Track, stroke: Stroke, label: str, **style: Any) -> Path | None:
        style = self._about(track) | style
        return self._track(track.trajectory, stroke, label, track.hits, _weights(track.sides), track.radii, **style)

    def _about(self, track: Track) -> dict[str, Any]:
        words = [track.label] * (track.line is None) + [wording.counted(len(track.hits), "hit")]
        style = {"words": ", ".join(words + wording.fit_summary(track)), "is_reflected": track.partner >= 0}
        return {**style, **self._flight(track.trajectory, track.t0, track.p, track.hypothesis)}

    def _name(self, finding: Trace) -> str:
        """Numbered as in the list of tracks, if there are several."""
        findings = self.session.findings
        is_alone = sum(each.accepted or each is self.session.trace for each in findings) < 2
        return "track" if is_alone else f"track {next(n for n, each in enumerate(findings, 1) if each is finding)}"

    def _add_truth(self, *, with_tracks: bool) -> None:
        truth, own, scene = self.event.truth, self.session.truth, self.scene
        if truth is None or not self.session.truth_visible:
            return
        self.is_real = truth.is_signal
        curves = placing.true_curves(self.event, scene.geometry, _MOST_TRACKS) if with_tracks else []
        for index, (curve, particle) in enumerate(zip(curves, truth.particles, strict=False)):
            if curve is not None:
                hits, p = np.flatnonzero(truth.owners == index), float(np.linalg.norm(particle.momentum))
                is_own = own is not None and own.is_signal[hits].all()
                style = self._flight(curve, particle.time, p, Hypothesis(particle.pdg, particle.momentum[2] > 0))
                style["words"] = _momentum(p) * scene.geometry.has_field
                stroke = Stroke(self.theme.truth, 1, 0.9 if is_own else 0.5, dashed=True)
                self._track(curve, stroke, "true track", hits, **style)
        known = np.flatnonzero(np.isfinite(truth.hit_position[:, 0]) & scene.shown)
        scene.place[known] = self.hits.nearest_to(truth.hit_position[known], known)
        mark, projection = Mark("diamond", self.theme.truth, 6), self.hits.projection[known]
        scene.points.append(Markers(truth.hit_position[known], mark, "true point", projection, close_up=True))

    def _add_siblings(self) -> None:
        # A rejected fit is mostly a few background hits. It is drawn only once it is chosen, and then as the lead.
        others = [each for each in self.session.findings if each.accepted and each is not self.session.trace]
        for finding in reversed(others[:_MOST_TRACKS]):
            if (track := finding.track) is not None:
                self.on_siblings[track.hits] = True
                stroke, cluster = Stroke(self.theme.sibling, 1.3, 0.7), track.cluster and track.cluster[:3]
                style = {"body": 0.5, "cluster": cluster, "owner": finding, "is_other_leg": track in (self._legs or ())}
                if path := self._fitted(track, stroke, self._name(finding), **style):
                    self.scene.framed_paths.append(path)

    def _add_others(self) -> None:
        colours = source_colours(self.event.other_tracks, self.theme)
        for track in self.event.other_tracks[:_MOST_TRACKS]:
            self._add_other(track, colours[track.source])

    def _add_other(self, track: OtherTrack, colour: str) -> None:
        valid = (track.hits >= 0) & (track.hits < len(self.hits))
        hits, name = track.hits[valid], track.source
        sides = track.sides[valid] if track.sides is not None and len(track.sides) == len(valid) else 0 * hits
        radii = track.radii[valid] if track.radii is not None and len(track.radii) == len(valid) else None
        chosen, curve = self.session.other_track, _other_curve_of(track, self.event, self.scene.geometry)
        if curve is not None:
            label = f"{name}: {'helix through its hits' if isinstance(curve, Helix) else 'track'}"
            # A pale band under ours, so that both show where they agree.
            width, paleness = (5.0, 0.52) if chosen is None else (5.0, 0.25) if chosen is track else (1.2, 0.55)
            style = self._flight(curve, track.t0, track.p, Hypothesis(track.pdg, track.downstream))
            words = ", ".join(filter(None, (wording.counted(len(hits), "hit"), _momentum(track.p))))
            style |= {"words": words, "owner": track, "colour": colour}
            stroke = Stroke(mix(colour, self.theme.canvas, paleness), width)
            self._track(curve, stroke, label, hits, _weights(sides), radii, **style)
        if chosen is not None and chosen is not track:
            return
        self.badge(hits, Mark("ring", colour, 5, 0.7), f"{name}: hit", 0)
        if track.inactive_hits is not None:
            self.badge(track.inactive_hits, Mark("barred", colour, 5, 0.8), f"{name}: not used", 0.2)

    def _add_pinned(self) -> None:
        pinned, record = self.session.pinned, self.session.record
        if pinned is None or not pinned.stages or len(pinned.event) != len(self.hits):
            return
        theirs = pinned.stages.get(self.session.stage) or list(pinned.stages.values())[-1]
        stroke = Stroke(self.theme.pinned, 1.8, dashed=True)
        if (track := wording.track_at(pinned, theirs)) is not None:
            self._fitted(track, stroke, "pinned")
        elif theirs.curve is not None:
            self._track(theirs.curve, stroke, "pinned")
        if record is not None:
            differing = np.flatnonzero(theirs.hits_out != record.hits_out)
            self.badge(differing, Mark("ring", self.theme.pinned, 7.5), "differs from pinned")

    def _add_fit(self, record: StageRecord) -> None:
        session, scene, trace = self.session, self.scene, self.session.trace
        assert trace is not None
        track = wording.track_at(trace, record)
        playing = track is not None and session.playback_index is not None
        faded = (playing and scene.geometry.has_field) or session.candidate is not None
        stroke = Stroke(self.theme.track, 1.2, 0.35) if faded else Stroke(self.theme.track, 1.9)
        cluster = (trace.track and trace.track.cluster) or (trace.time_slice and trace.time_slice.cluster)
        cluster = cluster or (self.event.clusters[0] if len(self.event.clusters) == 1 and not trace.slices else None)
        style: dict[str, Any] = {"body": 0.4 if faded else 1.0, "cluster": cluster and cluster[:3]}
        is_fitted = track is not None or bool(record.annealing)
        label = self._name(trace) if is_fitted else "helix" if scene.geometry.has_field else "line"
        if not trace.accepted and record.stage == trace.last_step:
            # It has no body and leads nowhere, or it would pass for a track.
            stroke, label = Stroke(self.theme.bad, 1.2, stroke.alpha, dashed=True), f"rejected {label.split()[0]}"
            style = {"words": wording.cause(trace)}
        if track is not None and track.other_sides is not None:
            self._add_other_sides(track.other_sides, track.other_sides_chance)
        self._last = None
        if record.annealing and record.annealing[0].trajectories and track is None:
            scene.lead = self._annealed(record, stroke, label, style)
        elif track is not None:
            scene.lead, scene.fit = self._final(track, stroke, label, style), getattr(track, session.playback.direction)
        elif record.curve is not None:
            scene.lead = self._track(record.curve, stroke, label, np.flatnonzero(scene.in_play), **style)
        scene.framed_paths += filter(None, [self._last])
        if track is not None and scene.lead is not None:
            self._add_silent_straws(track)
            scene.reflection = self._legs and _way_round(*self._legs, scene.geometry)
            if playing:
                self._add_playback(track)

    def _add_other_sides(self, track: Track, chance: float) -> None:
        words = f"{chance:.0%} likely, χ²/ndf {track.chi2:.1f}/{track.ndf}"
        self._fitted(track, Stroke(self.theme.candidate, 1.5, dashed=True), "other sides", words=words)

    def _final(self, track: Track, stroke: Stroke, label: str, style: dict[str, Any]) -> Path | None:
        if track.radii is not None:
            self.scene.radius[track.hits] = track.radii
        choice = self.session.assignment
        if choice is None or track.considered is None:
            return self._fitted(track, stroke, label, **style)
        hits, weights = track.considered[choice.used], _weights(choice.sides[choice.used])
        return self._track(track.trajectory, stroke, label, hits, weights, **self._about(track) | style)

    def _annealed(self, record: StageRecord, stroke: Stroke, label: str, style: dict[str, Any]) -> Path | None:
        """The chosen iteration, or else the last."""
        step, scene, trace = self.session.annealing, self.scene, self.session.trace
        run = record.annealing[min(step.run, len(record.annealing) - 1) if step else 0]
        run = run if run.trajectories else record.annealing[0]
        iteration = min(step.iteration, len(run.trajectories) - 1) if step else -1
        weights, t0 = run.weights[iteration], math.nan if run.t0 is None else float(run.t0[iteration])
        if run.radii is not None:
            scene.radius[run.hits] = run.radii[iteration]
        if step is not None:
            # Seen from afar, a hit is in play for as long as it keeps half its weight.
            scene.in_play = np.zeros(len(self.hits), bool)
            scene.in_play[run.hits[weights.sum(-1) >= 0.5]] = True
        curve = record.curve if step is None and record.curve is not None else run.trajectories[iteration]
        hypothesis = trace.track.hypothesis if trace and trace.track else Hypothesis()
        style = style | self._flight(curve, t0, float(run.p[iteration]), hypothesis)
        return self._track(curve, stroke, label, run.hits, weights, annealing=True, **style)

    def _add_silent_straws(self, track: Track) -> None:
        if track.silent_straws is not None and len(track.silent_straws):
            places, projection = placing.crossing_places(track.trajectory, track.silent_straws, self.scene.geometry)
            mark, is_free = Mark("plus", self.theme.bad, 3.5), placing.unmeasured(track.trajectory) is not None
            self.scene.points.append(Markers(places, mark, "silent straw", projection, is_free=is_free))

    def _add_playback(self, track: Track) -> None:
        fit, index, direction = self.session.filter_pass, self.session.playback_index, self.session.playback[0]
        assert fit is not None and index is not None
        colour, smoothing, hit = getattr(self.theme, direction), self.session.smoothing, int(fit.hits[index])
        label = f"{direction} {'smoother' if smoothing else 'filter'}"
        if track.line is not None:  # its filter strays from it by too little to see
            self.badge([hit], Mark("triangle", colour, 7), label)
            return
        done = slice(0, index + 1) if (direction == "forward") != smoothing else slice(index, None)
        states, charge = fit.smoothed if smoothing else fit.filtered, track.trajectory.charge
        so_far = placing.filtered_so_far(fit, states, done, charge, self.scene.geometry)
        low, high = so_far.path_at(fit.z[done][[0, -1]]).tolist()
        self.scene.paths.append(Path(so_far, (low, high), Stroke(colour, 2.2), label, body=1.0))
        now = fit.smoothed if smoothing else fit.predicted
        position = np.append(now.mean[index, :2], fit.z[index])
        self.scene.prediction = Prediction(hit, position, now.mean[index, 2:4], now.covariance[index, :2, :2], colour)
        mark = Mark("triangle", colour, 7)
        self.scene.points.append(Markers(position[None], mark, "estimate" if smoothing else "prediction"))

    def _add_candidate(self, candidate: Candidate) -> None:
        theme, crossings = self.theme, candidate.crossings
        self._track(candidate.helix, Stroke(theme.candidate, 1.6), "candidate, road", road=candidate.road, body=0.65)
        self.badge(candidate.seed_hits, Mark("square", theme.candidate, 7), "seed")
        projection = self.scene.geometry.projection[crossings.module, crossings.view]
        for which, mark, label in (
            (crossings.hit >= 0, Mark("ring", theme.candidate, 4.5), "matched"),
            (crossings.hit < 0, Mark("plus", theme.bad, 5), "missed"),
        ):
            self.scene.points.append(Markers(crossings.position[which], mark, label, projection[which]))
