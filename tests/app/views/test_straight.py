"""Straight tracks, and detectors that are only a table of wires."""

import dataclasses
import re

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QSize, Qt

import recon
from app.export.pictures import save_picture
from app.export.subjects import view_picture
from app.views.space.solids import solids
from recon.detector.wires import WireStatus
from recon.diagnosis.placing import cell_outlines, in_map
from recon.sim import Simulation, simulate

# The directions of the wires in each chamber of a stack, and the spacing of its layers. Cells are 30 mm wide.
STACKS = {
    "flat": ([(1, 0, 0)] * 2, 10.0),
    "crossed": ([(0, 0, 1), (1, 0, 0)] * 2, 26.0),
    "askew": ([(1, 0.3, 1), (1, 0, -0.5), (0, 0.2, 1), (1, 0.3, 1)], 26.0),
}


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    made = {}
    for name, (directions, spacing) in STACKS.items():
        rows = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"]
        for module, view, straw in np.ndindex(len(directions), 4, 16):
            along = np.array(directions[module]) / np.linalg.norm(directions[module])
            across = np.cross(along, (0, 1, 0)) / np.linalg.norm(np.cross(along, (0, 1, 0)))
            middle = (0, -300 * module, 0) + spacing * view * np.cross(across, along)
            middle += 30 * (straw - 7.5 + view % 2 / 2) * across
            rows.append(
                ",".join(map(str, (module, view, straw, *middle - 260 * along, *middle + 260 * along, 15, 0.2)))
            )
        path = tmp_path_factory.mktemp("wires") / f"{name}.csv"
        path.write_text("\n".join(rows))
        made[name] = recon.load_geometry(path)
    made["mu2e"] = recon.load_geometry("mu2e-v7", field="off")

    def crossing_all(geometry):
        for event in simulate(Simulation(signal="cosmic", background=0, seed=2), 0, 200, geometry).events:
            trace = recon.reconstruct(event, geometry) if len(set(event.module)) >= min(geometry.shape[0], 4) else None
            if trace and trace.accepted and trace.on_track.mean() > 0.8:
                return trace
        pytest.fail("no muon crossed every chamber")

    return {name: crossing_all(geometry) for name, geometry in made.items()}


@pytest.fixture(autouse=True)
def _no_opengl(monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")


def middling_hit(trace):
    """One with a fair drift circle that the track touches well, and that circle's radius."""
    track = trace.track
    radii = np.abs(trace.event.radius[track.hits] if track.radii is None else track.radii)
    miss = np.abs(np.abs(track.residuals.distance) - radii)
    index = int(np.argmin(np.abs(radii / trace.geometry.straw.radius - 0.6) + miss))
    return int(track.hits[index]), float(radii[index])


@pytest.mark.parametrize("view_name", ["maps", "3d"])
@pytest.mark.parametrize("name", [*STACKS, "mu2e"])
def test_the_flight_ends_where_the_track_touches_the_drift_circle(traces, shown, make_view, coloured, name, view_name):
    shown.show_trace(trace := traces[name])
    shown.hide_layers(["true track", "marks"])
    view, (hit, radius) = make_view(view_name, (700, 500)), middling_hit(trace)
    view.set_flight(hit, 1)
    if view_name == "3d":
        ends = trace.geometry.wires.ends[trace.event.wires_in(trace.geometry)[hit]]
        assert np.linalg.norm(np.cross(view.projection().axes[2], ends[1] - ends[0])) < 1e-3
        centre = view.projection().size / 2
    else:
        centre = np.mean(np.reshape(view.panes()[0][1].rect.getCoords(), (2, 2)), axis=0)
    ring = np.linalg.norm(coloured(view, shown.theme.signal, 25) - centre, axis=1) / view.pixels_per_mm
    assert np.count_nonzero(np.abs(ring / radius - 1) < 0.06) > 1.5 * np.pi * radius * view.pixels_per_mm
    nearest = np.linalg.norm(coloured(view, shown.theme.track, 45) - centre, axis=1).min() / view.pixels_per_mm
    assert nearest == pytest.approx(radius, abs=0.1 * trace.geometry.straw.radius)


@pytest.mark.parametrize("name", [*STACKS, "mu2e"])
def test_each_direction_with_hits_has_a_map_that_is_filled_by_them(traces, shown, make_view, hand, name):
    shown.show_trace(trace := traces[name])
    maps, rows = make_view("maps"), trace.event.wires_in(trace.geometry)[trace.track.hits]
    assert {projection for projection, _ in maps.panes()} >= set(trace.geometry.wire_group[rows].tolist())
    for projection, viewport in maps.panes():
        assert viewport.scale[0] == pytest.approx(viewport.scale[1])
        hits = np.flatnonzero(maps.scene.hits.projection == projection)
        pixels = [(hit, each) for hit, each in zip(hits, viewport.pixels(maps.scene.zu[hits]), strict=True)]
        inside = [(hit, each) for hit, each in pixels if viewport.rect.contains(*each)]
        reach = np.ptp([each for _, each in inside], axis=0) + 4 * trace.geometry.straw.radius * viewport.scale
        assert (reach / (viewport.rect.width(), viewport.rect.height())).max() > 0.85
    at = inside[0][1]
    hand.move(maps, at)
    for _ in range(3):
        hand.wheel(maps, at, 1)
    assert maps.enlarged == projection and maps.panes()[0][1].pixels(maps.scene.zu[shown.hovered]) == pytest.approx(
        at, abs=9
    )
    maps.go_back()
    maps._flight.setCurrentTime(maps._flight.duration())
    assert maps.is_home


def test_cells_whose_circles_would_overlap_are_flat(traces):
    assert sorted(cell_outlines(traces["flat"].geometry)[0]) == pytest.approx([1 / 3, 1])
    assert all((cell_outlines(traces[name].geometry) == 1).all() for name in ("crossed", "askew", "mu2e"))


@pytest.mark.parametrize("name", ["xy", "3d"])
def test_what_the_wires_do_not_measure_is_drawn_as_unknown(traces, shown, make_view, written, coloured, name):
    shown.show_trace(traces["flat"])
    shown.set_truth_shown(False)
    view = make_view(name)
    assert "x is not measured" in written(view) and np.isnan(view.scene.place).all()
    assert sorted(view.scene.lead.sheet()[:, 0]) == pytest.approx([-260, -260, 260, 260], abs=1e-6)
    shown.show_trace(traces["crossed"])
    assert not any("measured" in words for words in written(view)) and len(coloured(view, shown.theme.track, 45)) > 200


def test_the_other_choice_of_sides_is_drawn_with_its_own_points(traces, shown, make_view, coloured):
    trace = traces["flat"]
    line = dataclasses.replace(trace.track.line, start=trace.track.line.start + np.array([0, 0, 3]))
    other = dataclasses.replace(trace.track, trajectory=line, sides=-trace.track.sides)
    shown.show_trace(
        dataclasses.replace(
            trace, track=dataclasses.replace(trace.track, other_sides=other, other_sides_chance=0.31), finding_list=()
        )
    )
    maps = make_view("maps")
    path = next(path for path in maps.scene.paths if path.label == "other sides")
    assert (
        path.curve is line and path.words.startswith("31% likely") and len(coloured(maps, shown.theme.candidate)) > 200
    )
    assert np.array_equal(path.sides.weights, maps.scene.sides.weights[:, ::-1])


def test_the_plots_hold_residuals_drift_times_and_the_filters_slope(traces, shown, make_view, coloured, qtbot):
    shown.show_trace(trace := traces["mu2e"])
    shown.set_truth_shown(False)
    view, track, number = make_view("kalman", (1200, 400)), trace.track, np.arange(1, len(trace.track.hits) + 1)
    residuals, drift, slope = (plot.axes for plot in view.every_plot())

    def farthest(colour, axes, x, y, tolerance=30):
        places = axes.pixels(np.stack([x, y], -1))
        return np.linalg.norm(coloured(view, colour, tolerance)[:, None] - places, axis=-1).min(0).max()

    assert farthest(shown.theme.hit, residuals, number, track.residuals.unbiased) < 1.5
    assert farthest(shown.theme.hit, drift, track.residuals.distance, track.residuals.drift_time) < 1.5
    assert farthest(shown.theme.forward, slope, number[-5:-1], 1000 * track.forward.filtered.mean[-5:-1, 2], 90) < 3
    at = residuals.pixels([4, track.residuals.unbiased[3]]).round().astype(int).tolist()
    qtbot.mouseClick(view, Qt.MouseButton.LeftButton, pos=QPoint(*at))
    assert shown.selected == track.hits[3]


@pytest.mark.parametrize("name", ["flat", "mu2e"])
def test_a_picture_of_any_stage_speaks_of_no_momentum(traces, shown, tmp_path, name):
    shown.show_trace(traces[name])
    for stage in shown.steps:
        shown.set_stage(stage)
        with view_picture(shown, "window", {}, QSize(1000, 600), "a", caption=True) as picture:
            save_picture(picture, tmp_path / "a.svg")
        words = " ".join(re.findall(r">([^<]+)</text>", (tmp_path / "a.svg").read_text()))
        assert not re.search(r"MeV|momentum|threshold|pitch|helix|nan", words)
    assert all(each in words for each in ("residual (mm)", "slope (mrad)", "distance from wire", "from the vertical"))


def test_an_absent_station_is_not_drawn_and_a_dead_one_is_a_layer(traces, shown, make_view):
    trace, view = traces["mu2e"], make_view("3d")

    def having(status):
        wires = trace.geometry.wires
        geometry = trace.geometry.with_wires(dataclasses.replace(wires, status=(wires.module >= 9) * int(status)))
        shown.show_trace(dataclasses.replace(trace, geometry=geometry, finding_list=()))
        project = view.projection()
        z = (solids(geometry, shown.theme, project, {"stations"}).corners @ project.axes + project.centre)[..., 2]
        return z.max(), {layer.name: layer.number for layer in view.scene.layers}.get("dead straw")

    (end, dead), (absent_end, absent) = having(WireStatus.NoHV), having(WireStatus.Absent)
    assert dead == 9 * 12 * 96 and absent is None and absent_end < 0 < 1400 < end


def test_a_wire_built_askew_stands_in_its_map_where_the_track_passes_it(traces, shown, make_view):
    trace = traces["mu2e"]
    wires = trace.geometry.wires
    tilted = trace.geometry.with_wires(dataclasses.replace(wires, ends=wires.ends + np.array([[0, 0, -1], [0, 0, 1]])))
    shown.show_trace(dataclasses.replace(trace, geometry=tilted, finding_list=()))
    scene, line, hits = make_view("maps").scene, trace.track.line, trace.track.hits
    start, heading = (in_map(each, scene.hits.frames[hits]) for each in (line.start, line.heading))
    across = heading[:, ::-1] * (1, -1) / np.linalg.norm(heading, axis=1, keepdims=True)
    distance = line.approach(tilted.wires.ends[trace.event.wires_in(tilted)[hits]]).distance
    assert np.abs(((scene.zu[hits] - start) * across).sum(-1)) == pytest.approx(np.abs(distance), abs=0.02)
