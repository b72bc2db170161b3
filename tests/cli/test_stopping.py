"""Ctrl-C ends a command whatever it is doing. Each case would run for hours if it did not."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="POSIX signals, and workers that are forked")

# `stuck` is like a call of the compiler: it is deaf to signals, and lets other threads run.
PROGRAM = """
import hashlib, sys
from app.cli import commands, main
from recon.base.atomic import atomic_output
from recon.study.batch import ordered_map

def stuck():
    print("stuck", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 6400)

def tasks():
    yield from [int, stuck, stuck]
    {in_parent}

def command(options):
    with atomic_output("out.root"):
        list(ordered_map(lambda task: task(), tasks(), jobs=2))

sys.modules["app.cli.parser"]._COMMANDS["wait"] = ("", lambda parser: None, command)
sys.exit(main())
"""


@pytest.mark.parametrize("presses", [1, 5])
@pytest.mark.parametrize("in_parent", ["print('waiting', flush=True)", "stuck()"])
def test_ctrl_c_leaves_no_worker_and_no_output(in_parent, presses, tmp_path):
    command = [sys.executable, "-c", PROGRAM.format(in_parent=in_parent), "wait"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **options) as process:
        try:
            for _ in range(3):
                process.stdout.readline()
            workers, unfinished = psutil.Process(process.pid).children(), os.listdir(tmp_path)
            time.sleep(0.1)
            for _ in range(presses):
                os.killpg(process.pid, signal.SIGINT)
                time.sleep(0.005)
            status = process.wait(20)
        finally:
            process.kill()
        assert (len(workers), len(unfinished)) == (2, 1)
        assert (status, process.stderr.read().strip()) == (130, "strawscope: stopped")
    assert (os.listdir(tmp_path), [worker for worker in workers if worker.is_running()]) == ([], [])
