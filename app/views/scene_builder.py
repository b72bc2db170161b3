"""Turns a session's state into a scene."""

from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.session import Session
from app.views.scene import Curve, Group, Hits, Path, Points, Prediction, Scene, Sides
from app.views.sketch import Mark, Stroke
from recon import Event, Geometry, Stage, Track, Trajectory
from recon.base.arrays import Floats, Ints, Mask
from recon.diagnosis.audit import true_trajectory
from recon.records.helix import drift_points
from recon.records.trace import Candidate, StageRecord

_RUN_ON = 40.0  # mm of curve drawn beyond the first and last wire
_CROWD = 80  # with more hits than this in play, each is drawn smaller and its wire fainter
_CHANGES = ("trace", "stage", "overrides", "visibility", "pinned", "theme", "highlight", "candidate", "annealing",
            "assignment", "playback")  # fmt: skip

_hits_of = lru_cache(maxsize=2)(Hits)
_true_trajectory_of = lru_cache(maxsize=2)(true_trajectory)


class SceneKeeper(QObject):
    """Builds a session's scene once for all its views, and only when one of them paints."""

    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._scene: Scene | None = None
        for change in _CHANGES:
            getattr(session, f"{change}_changed").connect(self._discard)

    @staticmethod
    def of(session: Session) -> "SceneKeeper":
        return session.findChild(SceneKeeper) or SceneKeeper(session)

    @property
    def scene(self) -> Scene:
        if self._scene is None:
            self._scene = _Builder(self._session).build()
        return self._scene

    def _discard(self) -> None:
        self._scene = None
        self.changed.emit()


class _Builder:
    def __init__(self, session: Session) -> None:
        self.session, self.theme, self.event = session, session.theme, session.current_event
        self.hits = _hits_of(self.event, session.geometry)
        in_play = np.ones(len(self.hits), bool) if session.record is None else session.record.hits_out
        self.scene = Scene(session.geometry, self.hits, in_play, np.full((len(self.hits), 3), np.nan))
        self.z_range = session.geometry.z_range[0] - _RUN_ON, session.geometry.z_range[1] + _RUN_ON

    def build(self) -> Scene:
        session, scene, record = self.session, self.scene, self.session.record
        if self.event is None:
            return scene
        self._add_truth(self.event, session.geometry, record)
        self._add_pinned()
        if record is not None:
            self._add_fit(record)
        self._add_groups(record)
        if session.candidate is not None:
            self._add_candidate(session.candidate)
        if session.highlight.curve is not None:
            self._add_path(
                session.highlight.curve, Stroke(self.theme.highlight, 1.2, dashed=True), "behind the verdict"
            )
        self._add_badge(session.highlight.hits, Mark("ring", self.theme.highlight, 6), "behind the verdict")
        self._add_badge(session.overrides.masked, Mark("barred", self.theme.bad, 6), "masked")
        self._add_badge(session.overrides.forced, Mark("square", self.theme.text, 6), "forced")
        self._add_badge(
            session.overrides.up | session.overrides.down, Mark("diamond", self.theme.text, 7), "side forced"
        )
        if self.event.calorimeter is not None:
            position = np.array([self.event.calorimeter[:3]])
            scene.points.append(Points(position, Mark("star", self.theme.calorimeter, 7), "calorimeter"))
        return scene

    def _add_path(self, curve: Curve, stroke: Stroke, label: str, road: float = 0.0) -> None:
        self.scene.paths.append(Path(curve, self.z_range, stroke, label, road))

    def _add_badge(self, hits: frozenset[int] | tuple[int, ...] | Ints, mark: Mark, label: str) -> None:
        known = np.array([hit for hit in hits if 0 <= hit < len(self.hits)], int)
        if len(known):
            self.scene.badges.append(Group(known, mark, label, Stroke(mark.colour, 1, 0.8)))

    def _add_groups(self, record: StageRecord | None) -> None:
        theme, truth, kept = self.theme, self.session.truth, self.scene.in_play
        nobody = np.zeros(len(self.hits), bool)
        dropped = nobody if record is None else record.dropped
        real, background = (nobody, nobody) if truth is None else (truth.is_signal, truth.is_background)
        crowded = np.count_nonzero(kept) > _CROWD
        strong = 0.16 if crowded else 0.4

        def add(hits: Mask, mark: Mark, label: str, wire_alpha: float, in_play: bool = False) -> None:
            if hits.any():
                wire = Stroke(mark.colour, 1, wire_alpha)
                self.scene.groups.append(Group(np.flatnonzero(hits), mark, label, wire, in_play))

        add(~kept & ~dropped & ~real, Mark("dot", theme.ghost, 1.5), "dropped earlier", 0.1)
        add(
            dropped & ~real,
            Mark("cross", theme.dropped, 2.3, 0.85),
            "dropped here",
            0.08 if dropped.sum() > 20 else 0.4,
        )
        add(kept & background, Mark("block", theme.background, 1.9 if crowded else 2.8), "background", strong, True)
        other = Mark("dot", theme.hit, 2.0 if crowded or real.any() else 3.0, 0.85 if crowded else 1)
        add(kept & ~real & ~background, other, "delta ray" if real.any() else "hit", strong, True)
        add(~kept & ~dropped & real, Mark("ring", theme.signal, 3), "real, lost", 0.2)
        add(dropped & real, Mark("cross", theme.signal, 3.4), "real, dropped here", 0.4)
        add(kept & real, Mark("dot", theme.signal, 3.1), "real", 0.5, True)
        if record is not None:
            self._add_badge(np.flatnonzero(record.restored), Mark("ring", theme.restored, 5.5), "restored")

    def _add_truth(self, event: Event, geometry: Geometry, record: StageRecord | None) -> None:
        truth, trace = self.session.truth, self.session.trace
        if truth is None:
            return
        self.scene.place = self.hits.nearest_to(truth.hit_position)
        mark = Mark("diamond", self.theme.truth, 4.5)
        self.scene.points.append(Points(truth.hit_position, mark, "true point", self.hits.projection, close_up=True))
        ended_here = trace is not None and record is not None and trace.status.stage is record.stage
        if record is not None and (record.curve is not None or ended_here):
            trajectory = _true_trajectory_of(event, geometry)
            if trajectory is not None:
                self._add_path(trajectory, Stroke(self.theme.truth, 1, 0.9, dashed=True), "true track")

    def _add_pinned(self) -> None:
        pinned, record = self.session.pinned, self.session.record
        if pinned is not None and pinned.stages and len(pinned.event) == len(self.hits):
            theirs = pinned.stages.get(self.session.stage) or list(pinned.stages.values())[-1]
            if theirs.curve is not None:
                self._add_path(theirs.curve, Stroke(self.theme.pinned, 1.8, dashed=True), "pinned")
            if record is not None:
                differing = np.flatnonzero(theirs.hits_out != record.hits_out)
                self._add_badge(differing, Mark("ring", self.theme.pinned, 7.5), "differs from pinned")

    def _add_fit(self, record: StageRecord) -> None:
        session, scene = self.session, self.scene
        curve = self._anneal(record) if record.annealing else record.curve
        if curve is None:
            return
        track = session.trace.track if session.trace and record.stage is Stage.KALMAN else None
        if track is not None:
            hits, sides = track.hits, track.sides
            if session.assignment is not None and track.considered is not None:
                hits, sides = (
                    track.considered[session.assignment.used],
                    session.assignment.sides[session.assignment.used],
                )
            self._set_sides(curve, hits, np.stack([sides > 0, sides < 0], -1).astype(float), annealing=False)
            self._add_silent_straws(track)
        playing = track is not None and session.playback_index is not None
        faded = playing or session.candidate is not None
        stroke = Stroke(self.theme.track, 1.2, 0.35) if faded else Stroke(self.theme.track, 1.8)
        self._add_path(curve, stroke, "track" if isinstance(curve, Trajectory) else "helix")
        scene.place = np.where(
            scene.in_play[:, None], self.hits.nearest_to(curve.position(np.nan_to_num(self.hits.z))), scene.place
        )
        if playing and isinstance(curve, Trajectory):
            self._add_playback(curve)

    def _add_silent_straws(self, track: Track) -> None:
        if track.silent_straws is not None and len(track.silent_straws):
            module, view, straw = track.silent_straws.T
            straws = Hits(Event(module=module, view=view, straw=straw, radius=np.zeros(len(view))), self.scene.geometry)
            position = straws.nearest_to(track.trajectory.position(straws.z))
            self.scene.points.append(
                Points(position, Mark("plus", self.theme.bad, 3.5), "silent straw", straws.projection)
            )

    def _anneal(self, record: StageRecord) -> Curve | None:
        """Sets the weights of the chosen iteration, or else of the last, and returns its track."""
        step = self.session.annealing
        run = record.annealing[min(step.run, len(record.annealing) - 1) if step else 0]
        if not run.trajectories:
            return record.curve
        iteration = min(step.iteration, len(run.trajectories) - 1) if step else -1
        self._set_sides(run.trajectories[iteration], run.hits, run.weights[iteration], annealing=True)
        if step is not None:
            # Seen from afar, a hit is in play for as long as it keeps half its weight.
            self.scene.in_play = np.zeros(len(self.hits), bool)
            self.scene.in_play[run.hits[run.weights[iteration].sum(-1) >= 0.5]] = True
        return run.trajectories[iteration] if step else record.curve

    def _set_sides(self, curve: Curve, hits: Ints, weights: Floats, *, annealing: bool) -> None:
        where = self.hits
        points = drift_points(curve, where.angle[hits], where.u[hits], where.z[hits], where.radius[hits])
        self.scene.sides = Sides(hits, np.stack(points, 1)[..., ::-1], weights, annealing)

    def _add_playback(self, track: Trajectory) -> None:
        filtering, index, direction = self.session.filter_pass, self.session.playback_index, self.session.playback[0]
        assert filtering is not None and index is not None
        colour = getattr(self.theme, direction)
        smoothing = self.session.smoothing
        done = slice(0, index + 1) if (direction == "forward") != smoothing else slice(index, None)
        z, states = filtering.z[done], filtering.smoothed if smoothing else filtering.filtered
        so_far = Trajectory(z, states.mean[done], track.charge, track.field)
        label = f"{direction} {'smoother' if smoothing else 'filter'}"
        self.scene.paths.append(Path(so_far, (z[0], z[-1]), Stroke(colour, 2.2), label))
        now = filtering.smoothed if smoothing else filtering.predicted
        position = np.append(now.mean[index, :2], filtering.z[index])
        hit, slope, covariance = int(filtering.hits[index]), now.mean[index, 2:4], now.covariance[index, :2, :2]
        self.scene.prediction = Prediction(hit, position, slope, covariance, colour)
        self.scene.points.append(
            Points(position[None], Mark("triangle", colour, 7), "estimate" if smoothing else "prediction")
        )

    def _add_candidate(self, candidate: Candidate) -> None:
        theme, crossings = self.theme, candidate.crossings
        self._add_path(candidate.helix, Stroke(theme.candidate, 1.6), "candidate, road", candidate.road)
        self._add_badge(candidate.seed_hits, Mark("square", theme.candidate, 7), "seed")
        projection = self.session.geometry.projection[crossings.module, crossings.view]
        for which, mark, label in (
            (crossings.hit >= 0, Mark("ring", theme.candidate, 4.5), "matched"),
            (crossings.hit < 0, Mark("plus", theme.bad, 5), "missed"),
        ):
            self.scene.points.append(Points(crossings.position[which], mark, label, projection[which]))
