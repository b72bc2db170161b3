"""A run is reconstructed once."""

import dataclasses
import os
import shutil

import pytest
from PyQt6.QtWidgets import QMessageBox

import recon
from app.model.background import kept
from app.model.background.process import EngineProcess, reconstruct_chunk
from app.model.background.run_table import CHUNK_EVENTS
from app.window.resume import Resume
from recon import Settings
from recon.base.user_folders import results_folder
from recon.steps.user.loading import as_steps
from recon.study.runs import reconstruct_files
from tests.app.scan.harness import COUNT

STRICT = Settings().replace(track_hits_min=28)


@pytest.fixture
def asked(make_desk, monkeypatch):
    """The number of events in each chunk that is reconstructed."""
    sizes, reconstruct = [], EngineProcess.reconstruct

    def counting(process, blocks, *engine):
        sizes.append(sum(map(len, blocks)))
        return reconstruct(process, blocks, *engine)

    monkeypatch.setattr(EngineProcess, "reconstruct", counting)
    return sizes


@pytest.fixture(scope="module")
def results_path(tmp_path_factory, short_path):
    path = tmp_path_factory.mktemp("results") / "strict.root"
    reconstruct_files([recon.open_events(short_path)], path, STRICT, jobs=1)
    return path


def test_a_copy_of_the_file_is_not_reconstructed_again_and_a_torn_end_costs_one_chunk(
    asked, desk, short_path, tmp_path
):
    first = desk.runner.results
    desk.open(shutil.copy(short_path, tmp_path / "copy.root"))
    again = desk.runner.results
    assert sum(asked) == COUNT and again is not first and again.rows.tobytes() == first.rows.tobytes()
    assert (again.health.occupancy == first.health.occupancy).all() and again.steps == first.steps
    assert again.health.tracks > 40 and again.health.crossings.tobytes() == first.health.crossings.tobytes()
    (path,) = results_folder().iterdir()
    os.truncate(path, path.stat().st_size - 3)
    for _ in range(2):
        desk.open(short_path)
    assert len(asked) == 3 and desk.runner.results.rows.tobytes() == first.rows.tobytes()
    desk.runner.start_afresh()
    desk.settle()
    assert len(asked) == 5


def test_the_key_holds_all_that_results_depend_on(short_path, sample_events, meco, tmp_path, monkeypatch):
    def name(path=short_path, settings=STRICT, **options):
        file = recon.open_events(path, **options)
        return kept.KeptRun.of(kept.events_key(file), file.geometry, settings).path.name

    def with_step(limit):
        source = f"import recon\n@recon.step(after='raw')\ndef inner(hits):\n    return hits.straw < {limit}\n"
        (tmp_path / "step.py").write_text(source)
        return STRICT.with_steps(as_steps(tmp_path / "step.py"))

    recon.write_events(tmp_path / "other.root", sample_events[COUNT : 2 * COUNT], meco)
    (tmp_path / "tracks.csv").write_text(f"event,track,hit\n{sample_events[0].number},0,1\n")
    (tmp_path / "wide.toml").write_text(meco.source + "\n# another\n")
    names = [name(), name(tmp_path / "other.root"), name(settings=Settings()), name(geometry=tmp_path / "wide.toml")]
    names += [name(tracks=str(tmp_path / "tracks.csv")), name(settings=with_step(50)), name(settings=with_step(51))]
    assert name() == names[0]
    monkeypatch.setattr(kept, "engine_key", lambda: "another engine")
    assert len({*names, name()}) == 8
    assert kept.events_key(recon.open_events(short_path, tracks={sample_events[0].number: [1, 2]})) is None


def test_the_runs_used_longest_ago_give_way(sample_events, meco, monkeypatch):
    chunk = reconstruct_chunk([sample_events[:2]], meco, Settings())
    runs = [kept.KeptRun.of(str(index), meco, Settings()) for index in range(4)]
    runs[0].add(0, chunk)
    size = runs[0].path.stat().st_size
    monkeypatch.setattr(kept, "_TIDY_BYTES", size)
    monkeypatch.setattr(kept, "MOST_BYTES", 3 * size + 50)
    for age, run in enumerate(runs[1:3]):
        run.add(0, chunk)
        os.utime(run.path, (age, age))
    runs[3].add(0, chunk)
    assert [run.path.exists() for run in runs] == [True, False, True, True]
    for index in range(1, 9):
        runs[3].add(index, chunk)
    assert sum(path.stat().st_size for path in results_folder().iterdir()) <= kept.MOST_BYTES


@pytest.mark.parametrize("way", ["named", "beside", "alone"])
def test_a_results_file_takes_the_place_of_the_run(asked, make_desk, short_path, results_path, way):
    paths = {"named": short_path, "beside": [results_path, short_path], "alone": results_path}[way]
    desk = make_desk(paths, results=results_path if way == "named" else None)
    assert not asked and desk.session.settings == STRICT and desk.session.trace.settings == STRICT
    assert desk.runner.results.rows.tobytes() == recon.read_results(results_path).rows.tobytes()
    assert desk.runner.results.health.occupancy.sum() == desk.runner.results.rows["nhit"].sum()


def test_the_menu_takes_short_results_and_refuses_those_of_other_events(
    asked, make_desk, short_path, sample_events, meco, tmp_path, monkeypatch
):
    desk = make_desk(short_path, "app.run")
    others = [
        dataclasses.replace(event, number=own.number)
        for event, own in zip(sample_events[70:75], sample_events, strict=False)
    ]
    recon.write_events(tmp_path / "others.root", others, meco)
    for events, limit in ((tmp_path / "others.root", None), (short_path, CHUNK_EVENTS + 3)):
        reconstruct_files([recon.open_events(events)], tmp_path / "r.root", STRICT, limit=limit, jobs=1)
        monkeypatch.setattr(desk.shell, "ask_path", lambda *_: tmp_path / "r.root")
        next(action for action in desk.shell.actions() if action.text().startswith("Use a results")).trigger()
        desk.settle()
        assert desk.session.settings == (STRICT if limit else Settings())
    assert "does not hold the results of" in desk.shell.findChild(QMessageBox).text()
    assert sum(asked) == 2 * COUNT - CHUNK_EVENTS
    assert desk.runner.results.health.occupancy.sum() == desk.runner.results.rows["nhit"].sum()


def test_after_a_kill_and_only_then_a_plain_start_offers_to_resume(make_desk, sample_path, short_path):
    desk = make_desk()
    Resume(desk.shell)
    desk.session.set_settings(STRICT)
    desk.press("1", "2")
    desk.wait(lambda: "event 3. Its 2 labels" in desk.shell.preferences.get("left_open", ""))

    after_kill = make_desk(sample_path)
    (resume := Resume(after_kill.shell)).offer()
    assert resume.banner.isVisible() and "short.root was left open at event 3" in resume.banner.text.text()
    assert after_kill.shell.windowTitle().startswith("Bundled")
    resume.banner.action.click()
    after_kill.settle()
    assert (after_kill.session.file.path, after_kill.session.position) == (short_path, 2)
    assert after_kill.labels == desk.labels and after_kill.session.settings == STRICT
    after_kill.shell.close()

    (resume := Resume(make_desk().shell)).offer()
    assert not resume.banner.isVisible()


def test_the_menu_opens_the_events_again_in_the_geometry_of_their_results(
    make_desk, short_path, meco, tmp_path, monkeypatch
):
    (tmp_path / "own.toml").write_text(meco.source + "\n# mine\n")
    reconstruct_files([recon.open_events(short_path, geometry=tmp_path / "own.toml")], tmp_path / "r.root", jobs=1)
    desk = make_desk(short_path, "app.run")
    monkeypatch.setattr(desk.shell, "ask_path", lambda *_: tmp_path / "r.root")
    next(action for action in desk.shell.actions() if action.text().startswith("Use a results")).trigger()
    desk.settle()
    assert desk.session.geometry.source.endswith("# mine\n") and desk.runner.results.origin == "from r.root"


def test_a_run_is_neither_added_to_nor_cut_while_another_window_writes(sample_events, meco, monkeypatch):
    chunk, run = reconstruct_chunk([sample_events[:2]], meco, Settings()), kept.KeptRun.of("0", meco, Settings())
    run.add(0, chunk)
    record = run.path.read_bytes()
    monkeypatch.setattr(kept, "_PATIENCE", 0)
    with run._lock():
        run.path.write_bytes(record + record[:40])
        run.add(1, chunk)
        assert (len(list(run.recall())), run.path.read_bytes()) == (1, record + record[:40])
    assert (len(list(run.recall())), run.path.read_bytes()) == (1, record)
