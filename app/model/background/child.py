"""A module as a child process that answers pickled questions, one at a time."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from recon.study.workers import exit_after

# What `ask` raises once the child is gone.
LOST = (OSError, ValueError, EOFError, pickle.UnpicklingError)


def start(module: str) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OMP_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def ask(process: subprocess.Popen, *question: object) -> Any:
    assert process.stdin and process.stdout
    pickle.dump(question, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def end(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def serve(answer: Callable[..., object]) -> None:
    """In the child. It ends with its parent, even in the middle of an answer."""
    parent = os.getppid()

    def wait_for_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)

    exit_after(wait_for_parent)
    with (
        suppress(EOFError, BrokenPipeError, pickle.UnpicklingError),
        open(os.dup(0), "rb") as questions,
        open(os.dup(1), "wb") as answers,
    ):
        # Whatever a library or a user's step reads or prints stays out of the conversation.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        while True:
            pickle.dump(answer(*pickle.load(questions)), answers)
            answers.flush()
