"""Sorts a scene into layers, takes out the hidden ones, and lets the lit one stand out."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from app.theme import Theme, mix
from app.views.scene import PARTS, Group, Layer, Markers, Path, Scene
from app.views.sketch import Mark, Stroke
from recon import Geometry

DEAD, REFLECTION = "dead straw", "reflection (extrapolated)"
_VEIL = 0.78  # how far all else fades towards the ground while a layer is lit
Style = TypeVar("Style", Mark, Stroke)
Drawn = TypeVar("Drawn", Group, Path, Markers)


def dead_mark(theme: Theme) -> Mark:
    return Mark("block", theme.dead, 1.3, 0.9)


def reflection_stroke(theme: Theme) -> Stroke:
    return Stroke(theme.track, 1.3, 0.85, dashed=True)


def is_dead(geometry: Geometry) -> np.ndarray:
    """By wire: installed, and of no use."""
    return geometry.wires.is_masked & ~geometry.wires.is_absent


def apply_layers(scene: Scene, theme: Theme, hidden: frozenset[str], lit: str | None) -> None:
    """A name in `hidden` is a layer's, or a whole section's."""
    layers: dict[str, Layer] = {}
    for layer in _layers(scene, theme):
        layers.setdefault(layer.name, layer._replace(is_shown=not hidden & {layer.name, layer.section}))
    scene.layers = list(layers.values())
    scene.hidden = hidden | {layer.name for layer in scene.layers if not layer.is_shown}
    scene.lit = lit = lit if lit in layers and layers[lit].is_shown else None
    if not scene.hidden and lit is None:
        return

    def sifted(items: list[Drawn]) -> list[Drawn]:
        kept = [item for item in items if item.label not in scene.hidden]
        return kept if lit is None else [_lit(item, item.label == lit, theme) for item in kept]

    scene.shown = scene.shown.copy()
    for group in scene.groups:
        scene.shown[group.hits] = group.label not in scene.hidden
    scene.groups, scene.whole_groups, scene.badges = map(sifted, (scene.groups, scene.whole_groups, scene.badges))
    scene.paths, scene.elsewhen, scene.points = sifted(scene.paths), sifted(scene.elsewhen), sifted(scene.points)
    scene.reflection = None if REFLECTION in scene.hidden else scene.reflection
    if (lead := scene.lead) is not None:
        scene.lead = next((path for path in scene.paths if path.label == lead.label), None)
    own = scene.framed_paths[-1].cluster if scene.framed_paths else None
    scene.clusters, scene.whole_clusters = (
        [each for each in clusters if cluster_label(each[:3] == own) not in scene.hidden]
        for clusters in (scene.clusters, scene.whole_clusters)
    )


def cluster_label(is_own: bool) -> str:
    return "track's cluster" if is_own else "cluster"


def _lit(item: Drawn, is_lit: bool, theme: Theme) -> Drawn:
    def veiled(style: Style) -> Style:
        return style._replace(colour=mix(style.colour, theme.canvas, _VEIL))

    if isinstance(item, Path):
        bold = item.stroke._replace(width=max(item.stroke.width, 2.4), alpha=1)
        return item._replace(stroke=bold if is_lit else veiled(item.stroke))
    colour = theme.text if item.mark.colour == theme.ghost else item.mark.colour
    mark = item.mark._replace(colour=colour, size=item.mark.size + 0.7, alpha=1) if is_lit else veiled(item.mark)
    if isinstance(item, Group) and item.wire is not None:
        return item._replace(
            mark=mark, wire=item.wire._replace(colour=mark.colour, alpha=item.wire.alpha * (1 + is_lit))
        )
    return item._replace(mark=mark)


def _layers(scene: Scene, theme: Theme) -> Iterator[Layer]:
    for group in reversed(scene.whole_groups):
        if count := int(np.count_nonzero(scene.shown[group.hits])):
            yield Layer(group.label, "hits", group.mark._replace(size=max(group.mark.size, 2), alpha=1), count)
    for section, items in (("tracks", scene.paths[::-1]), ("tracks", scene.elsewhen[::-1]), ("marks", scene.badges)):
        for label in dict.fromkeys(item.label for item in items):
            own = [item for item in items if item.label == label]
            style, hits = (
                own[0].stroke if isinstance(own[0], Path) else own[0].mark,
                [item.hits for item in own if item.hits is not None],
            )
            number = len(np.unique(np.concatenate(hits))) if hits else None
            yield Layer(label, section, style._replace(alpha=max(style.alpha, 0.6)), number)
    if scene.reflection is not None and len(scene.reflection):
        yield Layer(REFLECTION, "tracks", reflection_stroke(theme))
    for points in scene.points:
        if len(points.position):
            section = "clusters" if points.mark.shape == "star" else "marks"
            yield Layer(points.label, section, points.mark, len(points.position), close_up=points.close_up)
    if count := len(scene.whole_clusters) - len(scene.clusters):  # only the time view has them
        yield Layer(cluster_label(False), "clusters", Mark("star", theme.calorimeter, 5, 0.6), count)
    yield from (Layer(name, "marks", style, close_up=True) for name, style in _close_up_marks(scene, theme))
    yield from _detector(scene.geometry, theme)


def _close_up_marks(scene: Scene, theme: Theme) -> Iterator[tuple[str, Mark | Stroke]]:
    if (lead := scene.lead) is not None and lead.sides is not None and lead.sides.annealing:
        yield from (("weight up", Mark("dot", theme.up, 4)), ("weight down", Mark("dot", theme.down, 4)))
    elif lead is not None and lead.sides is not None:
        yield "chosen point", Mark("dot", lead.stroke.colour, 4)
        yield "mirror point", Mark("ring", lead.stroke.colour, 3.6)
        yield "residual", Stroke(theme.text, 2.2)
    for path in scene.paths:
        if path.sides is not None and path is not scene.lead:
            yield side_label(path), Mark("square", path.colour or path.stroke.colour, 5)


def side_label(path: Path) -> str:
    return f"{path.label.split(': ')[0]}: point"


def _detector(geometry: Geometry, theme: Theme) -> Iterator[Layer]:
    if count := int(np.count_nonzero(is_dead(geometry))):
        yield Layer(DEAD, "detector", dead_mark(theme)._replace(size=2.4), count)
    looks: dict[str, tuple[object, str, Mark | Stroke]] = {
        "stations": (True, "chambers", Mark("square", theme.cut, 4.5)),
        "calorimeter": (geometry.calorimeter, "", Mark("square", mix(theme.crystal, theme.text, 0.2), 4.5)),
        "target": (geometry.has_field and (geometry.target or geometry.absorbers), "", Mark("square", theme.foil, 4.5)),
        "wires": (True, "hit wires", Stroke(theme.muted)),
        "names": (True, "names, scale", Mark("plus", theme.muted, 3.5)),
    }
    for name in PARTS:
        is_there, title, style = looks[name]
        if is_there:
            yield Layer(name, "detector", style, title=title)
