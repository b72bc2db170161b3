"""The one kind of child process: its answers, its end, and its parent's."""

import math
import operator
import os
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from recon.base.child import Child, ChildLost


def test_answers_come_in_turn_and_an_error_spares_the_child(capfd):
    with Child(operator.call, partial(print, "prepared")) as child:
        answers = [child.submit(math.sqrt, 4), child.submit(math.sqrt, -1), child.submit(print, "aside")]
        assert (answers[0].result(), answers[2].result()) == (2, None)
        with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
            answers[1].result()
        assert child.ask(os.getpid) == child.pid != os.getpid()
    assert capfd.readouterr() == ("", "prepared\naside\n")


def test_what_a_lost_child_owes_fails_and_so_does_a_later_question():
    with Child(operator.call) as child:
        for answer in [child.submit(os._exit, 7), child.submit(int)]:
            with pytest.raises(ChildLost):
                answer.result()
        with pytest.raises(ChildLost):
            child.ask(int)
    assert child.status == 7


def test_ending_a_busy_child_frees_whoever_waits():
    child = Child(time.sleep)
    answer = child.submit(999)
    child.end()
    with pytest.raises(ChildLost):
        answer.result()
    assert not psutil.pid_exists(child.pid)


@pytest.mark.parametrize("may_fork", [False, True])
def test_busy_children_end_when_their_parent_is_killed(may_fork):
    script = f"""
import time
from recon.base.child import Child
children = [Child(time.sleep, may_fork={may_fork}) for _ in range(2)]
for child in children:
    child.ask(0)
    child.submit(999)
print(flush=True)
time.sleep(999)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(children) == 2

    def lives(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(lives, children)):
        assert time.monotonic() < deadline
        time.sleep(0.01)
