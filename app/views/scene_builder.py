"""Turns a session's state into a scene."""

from functools import lru_cache

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.session import Session
from app.theme import mix
from app.views.scene import Group, Markers, Scene
from app.views.scene_layers import apply_layers, cluster_label
from app.views.scene_tracks import TrackLayer
from app.views.sketch import Mark, Stroke
from recon.base.arrays import Mask
from recon.diagnosis.placing import HitWires

_CROWD = 80  # with more hits than this in play, each is drawn smaller and its wire fainter
_THRONG = 1200  # with more than this in view, those out of play recede further
_STRAYS = 2  # up to so many hits that a stage drops from its track stay in the frame
_CHANGES = ("trace", "stage", "overrides", "visibility", "pinned", "theme", "highlight", "candidate", "annealing",
            "assignment", "playback", "time_window", "other_track", "layers")  # fmt: skip

_wires_of = lru_cache(maxsize=2)(HitWires)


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
            session = self._session
            self._scene = _build(session)
            apply_layers(self._scene, session.theme, session.hidden_layers, session.lit_layer)
        return self._scene

    def _discard(self) -> None:
        self._scene = None
        self.changed.emit()


def _build(session: Session) -> Scene:
    event, theme, rulings = session.current_event, session.theme, session.overrides
    hits = _wires_of(event, session.detector)
    everything = np.ones(len(hits), bool)
    in_play = everything if session.record is None else session.record.hits_out
    radius = np.zeros(0) if event is None else event.radius.copy()
    scene = Scene(session.detector, hits, in_play, everything, radius, np.full((len(hits), 3), np.nan))
    if event is None:
        return scene
    if (in_time := session.in_time) is not None:
        scene.shown, scene.window = in_time, session.time_window
    scene.whole_clusters = [each for each in event.clusters if np.isfinite(each[:3]).all()]
    scene.clusters = list(filter(scene.holds, scene.whole_clusters))
    tracks = TrackLayer(session, event, scene)
    tracks.add_all()
    _add_groups(session, scene, tracks)
    at_stake = everything if session.record is None else session.record.hits_in | session.record.hits_out
    if scene.framed_paths and np.count_nonzero(at_stake) > np.count_nonzero(in_play) + _STRAYS:
        at_stake = in_play
    framed = (at_stake | tracks.on_siblings) & hits.exists
    scene.framed_hits = np.flatnonzero(framed if framed.any() else hits.exists)
    if session.record is not None:
        tracks.badge(np.flatnonzero(session.record.restored), Mark("ring", theme.restored, 5.5), "restored")
    tracks.add_focus()
    tracks.badge(rulings.masked, Mark("barred", theme.bad, 6), "masked")
    tracks.badge(rulings.forced, Mark("square", theme.text, 6), "forced")
    tracks.badge(rulings.up | rulings.down, Mark("diamond", theme.text, 7), "side forced")
    _add_clusters(session, scene)
    return scene


def _add_groups(session: Session, scene: Scene, tracks: TrackLayer) -> None:
    theme, truth, record, kept = session.theme, session.truth, session.record, scene.in_play
    nobody = np.zeros(len(scene.hits), bool)
    dropped = nobody if record is None else record.dropped & ~kept
    real, background = (nobody, nobody) if truth is None else (truth.is_signal, truth.is_background)
    elsewhere = tracks.on_siblings & ~kept & ~real
    foreign = tracks.is_real & ~real & ~elsewhere
    crowded, thronged = np.count_nonzero(kept & scene.shown) > _CROWD, np.count_nonzero(scene.shown) > _THRONG
    strong, out = 0.16 if crowded else 0.4, ~kept & ~real & ~elsewhere & ~foreign

    def add(hits: Mask, mark: Mark, label: str, wire_alpha: float, in_play: bool = False) -> None:
        if len(chosen := np.flatnonzero(hits)):
            # A measured stretch is short, and needs more ink than a whole wire to be seen.
            alpha = min((2.5 if thronged else 5) * wire_alpha, 0.9) if scene.hits.is_measured.any() else wire_alpha
            scene.whole_groups.append(Group(chosen, mark, label, Stroke(mark.colour, 1, alpha), in_play))
            if len(chosen := chosen[scene.shown[chosen]]):
                scene.groups.append(scene.whole_groups[-1]._replace(hits=chosen))

    ghost = Mark("dot", theme.ghost, 1.3, 0.7) if thronged else Mark("dot", theme.ghost, 1.8)
    if scene.window is not None and not thronged:  # whoever narrows the time wants to see what is left
        ghost = ghost._replace(colour=mix(theme.ghost, theme.muted, 0.3))
    add(out & ~dropped, ghost, "dropped earlier", 0.05 if scene.window is None else 0.08)
    many = np.count_nonzero(dropped)
    cross = Mark("cross", theme.dropped, 1.6, 0.42) if many > _THRONG else Mark("cross", theme.dropped, 2.5)
    add(out & dropped, cross, "dropped here", 0.03 if many > _THRONG else 0.08 if many > 20 else 0.4)
    add(elsewhere, Mark("dot", theme.sibling, 2.4, 0.8), "on another track", 0.2)
    on_track = scene.lead is not None and not crowded
    if not on_track:
        size = 1.4 if thronged and crowded else 1.9 if crowded else 2.8
        add(kept & background, Mark("block", theme.background, size), "background", 0.7 * strong, True)
    other = Mark("dot", theme.hit, 2.0 if crowded or real.any() else 3.0, 0.85 if crowded else 1)
    add(kept & ~real & ~background & ~foreign, other, "delta ray" if real.any() else "hit", strong, True)
    add(foreign & ~kept, Mark("dot", theme.signal, 2.2, 0.55), "another particle's", 0.15)
    add(~kept & ~dropped & real, Mark("ring", theme.signal, 3), "real, lost", 0.2)
    add(dropped & real, Mark("cross", theme.signal, 3.4), "real, dropped here", 0.4)
    add(kept & (real | foreign), Mark("dot", theme.signal, 3.1), "real", 0.5, True)
    if on_track:  # the very thing that one looks for, so it lies on top
        add(kept & background, Mark("block", theme.background, 4.2), "background", 0.8, True)


def _add_clusters(session: Session, scene: Scene) -> None:
    own = scene.framed_paths[-1].cluster if scene.framed_paths else None
    for is_own in (False, True):
        if places := [each[:3] for each in scene.clusters if (each[:3] == own) == is_own]:
            size, alpha = (7, 1.0) if is_own or len(scene.whole_clusters) == 1 else (5, 0.6)
            mark = Mark("star", session.theme.calorimeter, size, alpha)
            scene.points.append(Markers(np.array(places), mark, cluster_label(is_own), in_maps=False))
