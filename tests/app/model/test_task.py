import threading

import pytest
from PyQt6.QtCore import QObject, QThread

from app.model.task import Task


@pytest.fixture
def task(qapp):
    parent = QObject()
    task = Task("test", parent)
    yield task
    assert task.cancel(10)


def test_work_runs_in_order_and_is_answered_on_the_gui_thread(task, qtbot):
    heard = []
    for work in (QThread.isMainThread, lambda: 1 / 0):
        task.add(work, lambda value: heard.append((value, QThread.isMainThread())), heard.append)
    qtbot.waitUntil(lambda: not task.busy)
    assert heard[0] == (False, True) and isinstance(heard[1], ZeroDivisionError)


@pytest.mark.parametrize(("forget", "expected"), [(Task.cancel, ["new"]), (Task.drop_waiting, [True, "new"])])
def test_unwanted_outcomes_are_discarded(task, qtbot, forget, expected):
    heard, begun, gate = [], threading.Event(), threading.Event()
    for work in (lambda: begun.set() or gate.wait(10), lambda: "waiting"):
        task.add(work, heard.append, heard.append)
    begun.wait(10)
    forget(task)
    task.add(lambda: "new", heard.append, heard.append)
    gate.set()
    qtbot.waitUntil(lambda: not task.busy)
    assert heard == expected


def test_long_work_reports_progress_and_ends_when_cancelled(task, qtbot):
    def endless():
        while True:
            task.advance(2)

    with qtbot.waitSignal(task.progressed) as progress:
        task.start(endless, pytest.fail, pytest.fail)
    assert progress.args == [2] and task.cancel(10)
