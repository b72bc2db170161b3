"""Puts the tracks into a scene. Ours, the pinned one, the true ones and another program's all go through `_track`."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from app.model.session import Session
from app.theme import Theme
from app.views.scene import Curve, Group, HitWires, Markers, Path, Prediction, Scene, Sides, Timing
from app.views.sketch import Mark, Stroke
from recon import Event, Geometry, Helix, Stage, Track, Trajectory
from recon.base.arrays import Floats, Ints
from recon.diagnosis.audit import true_trajectory
from recon.diagnosis.curves import other_curve
from recon.kernels.fitting.path import trajectory_through
from recon.records.other_track import OtherTrack
from recon.records.trace import Candidate, StageRecord

_RUN_ON = 40.0  # mm of curve drawn beyond the first and last wire
_LIGHT_SPEED = 299.792458  # mm/ns
_MOST_TRACKS = 24  # of each kind

_other_curve_of = lru_cache(maxsize=2 * _MOST_TRACKS)(other_curve)


@lru_cache(maxsize=2)
def _true_trajectories(event: Event, geometry: Geometry) -> list[Trajectory | None]:
    assert event.truth is not None
    truths = map(event.truth.of_particle, range(min(len(event.truth.particles), _MOST_TRACKS)))
    return [true_trajectory(dataclasses.replace(event, truth=truth), geometry) for truth in truths]


def source_colours(tracks: Iterable[OtherTrack], theme: Theme) -> dict[str, str]:
    return dict(zip(dict.fromkeys(track.source for track in tracks), itertools.cycle(theme.others), strict=False))


def _weights(sides: Ints) -> Floats:
    return np.stack([sides > 0, sides < 0], -1).astype(float)


class TrackLayer:
    def __init__(self, session: Session, event: Event, scene: Scene) -> None:
        self.session, self.event, self.scene, self.theme, self.hits = session, event, scene, session.theme, scene.hits
        self.z_range = scene.geometry.z_range[0] - _RUN_ON, scene.geometry.z_range[1] + _RUN_ON
        self.on_siblings = np.zeros(len(self.hits), bool)
        self.is_real = self.on_siblings.copy()  # made by any particle that is worth finding

    def add_all(self) -> None:
        trace, record = self.session.trace, self.session.record
        if record is not None and record.radii is not None:
            self.scene.radius = record.radii.copy()
        # Before a search has given a curve, the others would give the answer away.
        is_late = (
            trace is not None and record is not None and (record.curve is not None or trace.last_step == record.stage)
        )
        self._add_truth(with_tracks=is_late)
        if is_late:
            self._add_siblings()
        if not self.session.fit_hidden:
            self._add_others()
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
        radii: Floats | None = None, *, annealing: bool = False, t0: float = math.nan, **style: Any,
    ) -> Path | None:  # fmt: skip
        """`weights` and `radii` follow `hits`. `style` is any other field of a Path. None if it is out of sight."""
        scene, wires, sides, timing = self.scene, self.hits, None, None
        if math.isfinite(t0):
            entrance = scene.geometry.entrance_z
            timing = Timing(entrance, t0, math.hypot(1, *curve.slope(entrance)) / _LIGHT_SPEED)
        if hits is not None and len(hits):
            if not scene.shown[hits].any():
                scene.elsewhen.append(Path(curve, self.z_range, stroke, label, timing=timing, **style))
                return None
            radii = scene.radius[hits] if radii is None else radii
            scene.radius[hits] = np.where(np.isnan(scene.radius[hits]), radii, scene.radius[hits])
            scene.place[hits] = wires.nearest_to(wires.passing(curve, hits), hits)
            if weights is not None:
                beta = curve.inclination(np.nan_to_num(wires.z[hits]), wires.angle[hits])[:, None]
                offset = radii[:, None] * (np.cos(beta) * wires.across[hits] - np.sin(beta) * (0, 0, 1))
                points = np.stack([scene.place[hits] + offset, scene.place[hits] - offset], 1)
                sides = Sides(hits, points, weights, radii, annealing)
        scene.paths.append(Path(curve, self.z_range, stroke, label, sides=sides, timing=timing, **style))
        return scene.paths[-1]

    def _fitted(self, track: Track, stroke: Stroke, label: str, **style: Any) -> Path | None:
        weights = _weights(track.sides)
        return self._track(track.trajectory, stroke, label, track.hits, weights, track.radii, t0=track.t0, **style)

    def _add_truth(self, *, with_tracks: bool) -> None:
        truth, own, scene = self.event.truth, self.session.truth, self.scene
        if truth is None or own is None:
            return
        self.is_real = truth.is_signal
        for index, curve in enumerate(_true_trajectories(self.event, scene.geometry) if with_tracks else ()):
            if curve is not None:
                hits = np.flatnonzero(truth.owners == index)
                stroke = Stroke(self.theme.truth, 1, 0.9 if own.is_signal[hits].all() else 0.5, dashed=True)
                self._track(curve, stroke, "true track", hits, t0=truth.particles[index].time)
        known = np.flatnonzero(np.isfinite(truth.hit_position[:, 0]) & scene.shown)
        scene.place[known] = self.hits.nearest_to(truth.hit_position[known], known)
        mark, projection = Mark("diamond", self.theme.truth, 6), self.hits.projection[known]
        scene.points.append(Markers(truth.hit_position[known], mark, "true point", projection, close_up=True))

    def _add_siblings(self) -> None:
        trace, whole = self.session.trace, self.session.whole_trace
        assert trace is not None and whole is not None
        # A rejected fit is mostly a few background hits. It is drawn only once it is chosen, and then as the lead.
        accepted = [each.track for each in whole.findings if each.accepted and each.track is not trace.track]
        for track in filter(None, accepted[:_MOST_TRACKS]):
            self.on_siblings[track.hits] = True
            cluster = track.cluster and track.cluster[:3]
            self._fitted(track, Stroke(self.theme.sibling, 1.3, 0.6), "another track", body=0.5, cluster=cluster)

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
            # Wider than ours and under it, so that both show where they agree.
            width, alpha, body = (
                (3.4, 0.6, 0.45) if chosen is None else (3.8, 0.85, 1.2) if chosen is track else (1.2, 0.45, 0.35)
            )
            self._track(
                curve, Stroke(colour, width, alpha), label, hits, _weights(sides), radii, t0=track.t0, body=body
            )
        if chosen is not None and chosen is not track:
            return
        self.badge(hits, Mark("ring", colour, 5, 0.8), f"{name}: hit", 0)
        if track.inactive_hits is not None:
            self.badge(track.inactive_hits, Mark("barred", colour, 5, 0.8), f"{name}: not used", 0)

    def _add_pinned(self) -> None:
        pinned, record = self.session.pinned, self.session.record
        if pinned is None or not pinned.stages or len(pinned.event) != len(self.hits):
            return
        theirs = pinned.stages.get(self.session.stage) or list(pinned.stages.values())[-1]
        stroke = Stroke(self.theme.pinned, 1.8, dashed=True)
        if theirs.stage is Stage.KALMAN and pinned.track is not None:
            self._fitted(pinned.track, stroke, "pinned")
        elif theirs.curve is not None:
            self._track(theirs.curve, stroke, "pinned")
        if record is not None:
            differing = np.flatnonzero(theirs.hits_out != record.hits_out)
            self.badge(differing, Mark("ring", self.theme.pinned, 7.5), "differs from pinned")

    def _add_fit(self, record: StageRecord) -> None:
        session, scene, trace = self.session, self.scene, self.session.trace
        assert trace is not None
        is_final = record.stage is Stage.KALMAN or (trace.track is not None and record.curve is trace.track.trajectory)
        track = trace.track if is_final else None
        playing = track is not None and session.playback_index is not None
        faded = playing or session.candidate is not None
        stroke = Stroke(self.theme.track, 1.2, 0.35) if faded else Stroke(self.theme.track, 1.8)
        cluster = (trace.track and trace.track.cluster) or (trace.time_slice and trace.time_slice.cluster)
        cluster = cluster or (self.event.clusters[0] if len(self.event.clusters) == 1 and not trace.slices else None)
        style: dict[str, Any] = {"body": 0.4 if faded else 1.0, "cluster": cluster and cluster[:3]}
        if record.annealing and record.annealing[0].trajectories:
            scene.lead = self._annealed(record, stroke, style)
        elif track is not None:
            scene.lead, scene.fit = self._final(track, stroke, style), getattr(track, session.playback.direction)
        elif record.curve is not None:
            label = "helix" if isinstance(record.curve, Helix) else "track"
            scene.lead = self._track(record.curve, stroke, label, np.flatnonzero(scene.in_play), **style)
        if track is not None and scene.lead is not None:
            self._add_silent_straws(track)
            if playing:
                self._add_playback(track.trajectory)

    def _final(self, track: Track, stroke: Stroke, style: dict[str, Any]) -> Path | None:
        if track.radii is not None:
            self.scene.radius[track.hits] = track.radii
        choice = self.session.assignment
        if choice is None or track.considered is None:
            return self._fitted(track, stroke, "track", **style)
        hits, weights = track.considered[choice.used], _weights(choice.sides[choice.used])
        return self._track(track.trajectory, stroke, "track", hits, weights, t0=track.t0, **style)

    def _annealed(self, record: StageRecord, stroke: Stroke, style: dict[str, Any]) -> Path | None:
        """The chosen iteration, or else the last."""
        step, scene = self.session.annealing, self.scene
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
        return self._track(curve, stroke, "track", run.hits, weights, annealing=True, t0=t0, **style)

    def _add_silent_straws(self, track: Track) -> None:
        if track.silent_straws is not None and len(track.silent_straws):
            module, view, straw = track.silent_straws.T
            silent = Event(module=module, view=view, straw=straw, radius=np.zeros(len(view)))
            straws = HitWires(silent, self.scene.geometry)
            position, mark = straws.nearest_to(track.trajectory.position(straws.z)), Mark("plus", self.theme.bad, 3.5)
            self.scene.points.append(Markers(position, mark, "silent straw", straws.projection))

    def _add_playback(self, track: Trajectory) -> None:
        filtering, index, direction = self.session.filter_pass, self.session.playback_index, self.session.playback[0]
        assert filtering is not None and index is not None
        colour, smoothing = getattr(self.theme, direction), self.session.smoothing
        done = slice(0, index + 1) if (direction == "forward") != smoothing else slice(index, None)
        z, states = filtering.z[done], filtering.smoothed if smoothing else filtering.filtered
        so_far = trajectory_through(self.scene.geometry, z, states.mean[done], track.charge, to_target=False)
        label = f"{direction} {'smoother' if smoothing else 'filter'}"
        self.scene.paths.append(Path(so_far, (z[0], z[-1]), Stroke(colour, 2.2), label, body=1.0))
        now = filtering.smoothed if smoothing else filtering.predicted
        position = np.append(now.mean[index, :2], filtering.z[index])
        hit, slope, covariance = int(filtering.hits[index]), now.mean[index, 2:4], now.covariance[index, :2, :2]
        self.scene.prediction = Prediction(hit, position, slope, covariance, colour)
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
