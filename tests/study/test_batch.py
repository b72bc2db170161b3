"""The ordered map, and whole-file runs on each kind of worker."""

import itertools
import math
import operator
import os
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import recon
from recon import InputError
from recon.io.results import COLUMNS
from recon.sim import Simulation
from recon.study import runs
from recon.study.batch import ordered_map
from recon.study.workers import TASKS_AHEAD, WorkerError


@pytest.mark.parametrize("options", [{"jobs": 1}, {"jobs": 3, "threads": True}, {"jobs": 2}])
def test_results_come_in_order_and_tasks_are_taken_as_needed(options):
    tasks = itertools.count()
    with closing(ordered_map(math.factorial, tasks, **options)) as results:
        assert list(itertools.islice(results, 40)) == [math.factorial(n) for n in range(40)]
    assert next(tasks) <= 41 + TASKS_AHEAD * options["jobs"]


def test_a_worker_that_dies_is_reported():
    with pytest.raises(WorkerError):
        list(ordered_map(operator.call, [int, int, partial(os._exit, 1)], jobs=2))


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        list(ordered_map(abs, [1], scheduler="unused"))


def test_several_files_with_a_limit(sample_path, tmp_path):
    hits = {"event": [7, 8, 9], "module": [0, 99, 0], "view": 0, "straw": 0, "radius": [1.0] * 3}
    files, done = [recon.events_from_arrays(hits), recon.open_events(sample_path)], []
    tally = runs.reconstruct_files(files, tmp_path / "r.root", limit=5, jobs=1, progress=done.append)
    assert recon.read_results(tmp_path / "r.root").rows["event"].tolist() == [7, 8, 9, 1, 2]
    assert (sum(done), tally.bad, tally.statuses[recon.Status.BAD_EVENT]) == (5, 1, 1)
    assert "event 8 is bad: entry 1: module 99" in tally.faults[0]


def test_a_fault_that_starts_late_and_runs_on_refuses_the_file(tmp_path):
    module = np.where(np.arange(1100) < 500, 0, 99)
    file = recon.events_from_arrays(
        {"event": range(1100), "module": module, "view": 0, "straw": 0, "radius": module * 0}
    )
    with pytest.raises(InputError, match="600 of the 1,100 events read are bad"):
        runs.reconstruct_files([file], tmp_path / "r.root", jobs=1)
    assert not list(tmp_path.iterdir())


def test_a_cluster_gives_the_same_output_though_a_worker_is_killed(sample_path, tmp_path, monkeypatch, meco):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runs, "_CLUSTER_CHUNK", 5)
    files, simulation = [recon.open_events(sample_path)], Simulation(seed=3, background=0.2)
    runs.reconstruct_files(files, tmp_path / "here.root", limit=100, jobs=1)
    runs.simulate_file(tmp_path / "here.csv", simulation, 12, meco, jobs=1)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        victims = [cluster.workers[0].process.process]

        def kill_the_worker_once(count):
            while victims:
                victims.pop().kill()

        first_pid, address = cluster.workers[0].pid, cluster.scheduler_address
        runs.reconstruct_files(
            files, tmp_path / "there.root", limit=100, scheduler=address, progress=kill_the_worker_once
        )
        runs.simulate_file(tmp_path / "there.csv", simulation, 12, meco, scheduler=address)
        assert cluster.workers[0].pid != first_pid
    here, there = (recon.read_results(tmp_path / name) for name in ("here.root", "there.root"))
    for name in COLUMNS:
        np.testing.assert_array_equal(there.rows[name], here.rows[name])
    assert there.hit_index.tolist() == here.hit_index.tolist()
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_failure_in_a_worker_is_raised_in_its_turn():
    results = ordered_map(math.sqrt, [1, 4, 9, -1, 16], jobs=2)
    assert list(itertools.islice(results, 3)) == [1, 2, 3]
    with pytest.raises(ValueError, match="In a worker"):
        next(results)


def test_tasks_and_results_larger_than_a_pipe_do_not_jam():
    tasks = [bytes([n]) * 3_000_000 for n in range(12)]
    assert list(ordered_map(bytes, tasks, jobs=2)) == tasks
