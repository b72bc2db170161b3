"""Users' steps in the window, and the tutorial of docs/steps.md, by real keys."""

import pickle
import re
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from PyQt6.QtWidgets import QToolButton, QWidget

import app.steps
import recon
from app.cli import main
from app.model.background import process
from app.model.saved_view import SavedView
from app.model.view_file import save_view
from app.widgets.parts import LinkedText
from recon import Status
from recon.steps.user.loading import as_steps

PAGE = Path(__file__).parents[3] / "docs" / "steps.md"
WAIT_MS = 120_000


def source(*lines, parameters=""):
    head = f"import os, time, numpy as np, recon\n@recon.step(after='raw')\ndef mine(hits{parameters}):\n"
    return head + "".join(f"    {line}\n" for line in lines)


class Author:
    """A user with an editor beside the window."""

    def __init__(self, user, qtbot, path):
        self.user, self.session, self.path = user, user.session, path
        self.files = app.steps.install(user.shell)
        self.until = lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=WAIT_MS)
        self.badge = next(
            each for each in user.shell.findChildren(QToolButton) if each.accessibleName() == "Your steps"
        )

    def choose_file(self, key):
        self.user.choose_file(key, self.path)
        self.until(lambda: not self.files.loading)
        self.user.wait()

    def load(self, text):
        self.path.write_text(text)
        self.choose_file("Ctrl+U")

    def save(self, text, settle=True):
        """By renaming, as many editors do."""
        self.path.with_suffix(".new").write_text(text)
        self.path.with_suffix(".new").replace(self.path)
        self.until(lambda: self.files.latest[str(self.path)].source == text and not self.files.loading)
        if settle:
            self.user.wait()

    @property
    def page(self):
        return self.user.open("steps").page

    @property
    def told(self):
        return self.page.toPlainText()


@pytest.fixture
def real_process():
    """A test that asks for this has the background run in its own process, which starts anew at each saving."""


@pytest.fixture
def author(user, qtbot, tmp_path, sample_events, meco, request, monkeypatch):
    if "real_process" not in request.fixturenames:
        monkeypatch.setattr(process.EngineProcess, "reconstruct", lambda _, *job: process.reconstruct_chunk(*job))
    recon.write_events(tmp_path / "few.root", sample_events[3:7], meco)
    before = set(psutil.Process().children())
    made = Author(user, qtbot, tmp_path / "my_step.py")
    user.session.open(tmp_path / "few.root")
    user.wait()
    yield made
    user.shell.close()
    assert set(psutil.Process().children()) <= before, "a process outlived the window"


def kept_below(session, straw):
    return (session.trace.hits_out["mine"] == (session.current_event.straw < straw)).all()


def test_saving_reloads_and_a_mistake_keeps_the_last_good_version(author, user):
    author.load(source("return hits.straw < 50"))
    assert kept_below(user.session, 50) and author.badge.text() == "Step mine"
    author.save(source("time.sleep(0.05)", "return hits.straw < 45"))
    assert kept_below(user.session, 45) and user.session.trace.seconds["mine"] >= 0.05
    author.save(source("return hits.straw <"))
    assert kept_below(user.session, 45) and author.badge.text() == "⚠ my_step.py, line 4"
    assert "the last good version" in author.told and re.search(r"▸ +4 +return hits.straw <\n?$", author.told, re.M)
    author.save(source("x = '<b>'", "return hits.strwa < 40"))
    assert user.session.trace.status is Status.ERROR_IN_ADDED_STEP and "x = '<b>'" in author.told
    assert re.search(r"AttributeError.*▸ +5 +return hits.strwa", author.told, re.S)
    assert "my_step.py, line 5" in user.shell.status_line.verdict()[2]
    user.press("Ctrl+Z")
    assert kept_below(user.session, 45) and "an earlier version" in author.told
    user.follow_link(author.page, "remove")
    assert "mine" not in user.session.steps and not author.badge.isVisible()


def test_its_settings_are_in_what_if_and_it_outlives_presets_and_files(author, user, sample_path):
    author.load(source("return hits.straw < most", parameters=", most=50"))
    user.enter(user.open("what_if").findChild(QWidget, "mine.most"), "42")
    assert kept_below(user.session, 42)
    user.session.choose_preset("paper")
    user.session.open(sample_path)
    user.wait()
    assert kept_below(user.session, 42) and user.session.settings.plain == recon.Settings.preset("paper")
    user.click(user.open("what_if").reset)
    assert kept_below(user.session, 50)
    editor = user.open("what_if").editor
    editor.reveal("mine.most")
    assert "default 50" in editor.message.text()
    author.save(source("return hits.straw < most", parameters=", most=55"))
    assert not (editor.message.isVisible() and "default 50" in editor.message.text())


@pytest.mark.parametrize(
    ("line", "tells_line"), [("time.sleep(999)", True), ("np.broadcast_to(1.0, 10**13).sum()", False)]
)
def test_a_step_that_hangs_is_stopped(author, user, real_process, line, tells_line):
    author.load(source("return hits.kept"))
    author.save(source(line), settle=False)
    author.until(lambda: author.badge.text().startswith("Stop mine"))
    user.press("Ctrl+.")
    assert user.session.trace.status is Status.ERROR_IN_ADDED_STEP and "it was stopped" in user.session.trace.reason
    assert (f"line 4: {line}" in user.session.trace.reason) == tells_line
    user.session.step(+1)
    user.wait()
    assert "stays so until" in user.session.trace.reason
    author.save(source("return hits.straw < 50"))
    assert kept_below(user.session, 50)


def test_saving_ends_a_hang_also_in_the_background_run_and_a_crash_spares_the_window(author, user, real_process):
    runner = user.shell.events.runner
    author.load(source("os._exit(7)"))
    assert "it ended its process, with status 7" in user.session.trace.reason
    author.until(lambda: runner.stopped)
    author.save(source("while True: pass"), settle=False)
    author.until(lambda: author.files.slow and runner.running)
    author.save(source("return hits.module < 99"))
    author.until(lambda: runner.results.settings == user.session.settings and runner.results.complete)
    assert user.session.trace.accepted and runner.results.rows["accepted"][0]


def test_reload_reads_what_the_file_imports(author, user, real_process, tmp_path):
    runner = user.shell.events.runner
    for most, load in (
        (50, lambda: author.load("import beside\n" + source("return hits.straw < beside.MOST"))),
        (42, lambda: user.press("Ctrl+Alt+U")),
    ):
        (tmp_path / "beside.py").write_text(f"MOST = {most}" + "\n" * most)
        load()
        author.until(lambda: not author.files.loading and not user.session.busy)
        author.until(lambda: runner.results.settings == user.session.settings and runner.results.complete)
        assert kept_below(user.session, most)
        assert runner.results.rows["hits_out"][0, 1] == user.session.trace.hits_out["mine"].sum()


def test_a_function_of_a_notebook_reaches_the_window_and_the_background_run(author, user, real_process):
    cell = {"__name__": "__main__"}
    exec("import recon\nMOST = 33\n@recon.step(after='raw')\ndef mine(hits): return hits.straw < MOST", cell)
    user.session.set_settings(user.session.settings.with_steps([cell["mine"]]))
    runner = user.shell.events.runner
    author.until(lambda: not user.session.busy and runner.results.settings.steps and runner.results.complete)
    assert kept_below(user.session, 33)
    assert runner.results.rows["hits_out"][0, 1] == np.count_nonzero(user.session.current_event.straw < 33)


def test_the_background_run_gives_up_on_an_event_that_hangs(sample_events, meco, tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(source("if len(hits) == 294: time.sleep(99)", "return hits.kept"))
    settings = recon.Settings().with_steps(as_steps(tmp_path / "slow.py"))
    monkeypatch.setattr(process, "STEP_SECONDS", 1)
    handler = signal.getsignal(signal.SIGALRM)
    try:
        process._prepare()
        chunk = process._answer([sample_events[3:5]], pickle.dumps(meco), settings, crossings=False)
    finally:
        signal.signal(signal.SIGALRM, handler)
    assert chunk.rows["status"].tolist() == [Status.ERROR_IN_ADDED_STEP, Status.ACCEPTED]


def test_show_takes_steps_and_the_filter_knows_them(qtbot, sample_events):
    @recon.step
    def busy(hits):
        return hits.cut("hits", len(hits), at_most=290)

    window = app.show(sample_events[:4], steps=[busy], block=False)
    try:
        runner = window.events.runner
        qtbot.waitUntil(lambda: not window.session.busy and runner.results.complete, timeout=WAIT_MS)
        window.events.set_filter("stage == busy")
        busier = [place for place, event in enumerate(sample_events[:4]) if len(event) > 290]
        qtbot.waitUntil(lambda: window.events.ordering.positions.tolist() == busier == [0, 3])
        assert window.session.trace.last_step == "busy"
    finally:
        window.close()


def test_a_saved_view_names_its_step_and_runs_it_only_when_asked(author, user, tmp_path, capsys):
    mark, view = tmp_path / "ran", tmp_path / "look.strawview"
    author.load(f"open({str(mark)!r}, 'w').close()\n" + source("return hits.straw < most", parameters=", most=50"))
    user.session.set_settings(user.session.settings.replace(**{"mine.most": 44}))
    user.session.set_stage("mine")
    save_view(view, SavedView.of(user.session, "xy", {}))
    author.files.remove_all()
    user.wait()
    mark.unlink()
    user.shell.opener.open(view)
    user.wait()
    assert "mine is named by the settings, and has not been run" in author.told and str(author.path) in author.told
    assert main(["render", str(view), "-o", str(tmp_path / "a.png"), "--size", "400x300"]) == 0
    assert "which was not run" in capsys.readouterr().err and not mark.exists()
    user.follow_link(author.page, "Load it")
    author.until(lambda: "mine" in user.session.steps)
    assert kept_below(user.session, 44) and user.session.settings.named_steps == ()


def test_the_tutorial(author, user, sample_events, meco, tmp_path):
    _, wrong, tight, _ = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    session, runner = user.session, user.shell.events.runner
    recon.write_events(tmp_path / "some.root", sample_events[:40], meco)
    session.open(tmp_path / "some.root", number=9)
    user.wait()

    def accepted_share():
        author.until(lambda: runner.results.settings == session.settings and runner.results.complete)
        return runner.results.rows["accepted"].mean()

    author.choose_file("Ctrl+Shift+U")
    assert session.trace.accepted and "outer_straws" in session.steps and user.shell.panel("steps").isVisible()
    author.save(wrong)
    assert re.search(r"truth value of an array.*▸ +6 +return hits.kept and", author.told, re.S)
    author.save(tight)
    assert not session.trace.accepted and session.trace.last_step != "inner_straws"

    user.press("I")
    author.until(lambda: any("Apply" in page.toPlainText() for page in user.shell.findChildren(LinkedText)))
    event = session.current_event
    lost = np.flatnonzero(event.truth.is_signal & (event.straw > 20))
    page = next(page for page in user.shell.findChildren(LinkedText) if "real lost" in page.toPlainText())
    assert re.search(r"Cure\s+inner_straws.straw_max", page.toPlainText())
    user.follow_link(page, f" {len(lost)}", after="real lost")
    assert session.stage == "inner_straws" and session.selected in lost
    assert f"straw = {event.straw[session.selected]} (must be ≤ 20)" in str(session.trace.story(session.selected)[1])
    assert 0.3 < accepted_share() < 0.7

    user.press("W")
    user.enter(user.shell.panel("what_if").findChild(QWidget, "inner_straws.straw_max"), "50")
    assert session.trace.accepted
    author.save(tight.replace("=20", "=50"))
    assert session.trace.accepted and session.settings.step_values == () and accepted_share() > 0.9


def test_the_page_s_other_examples_run(sample_events):
    first, *_, last = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    exec(first + last, names := {})
    trace = recon.reconstruct(sample_events[3], settings=names["settings"])
    assert trace.story(trace.track.hits[0])[5].limit == 4
