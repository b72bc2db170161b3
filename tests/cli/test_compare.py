"""`strawscope compare`."""

import dataclasses
import re
from pathlib import Path

import pytest

import recon
from app.cli import main
from recon.io.event_lists import find_listed


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, sample_events, meco):
    """In a folder with e.root, whose eight events share two numbers, and their results in a.root."""
    monkeypatch.chdir(tmp_path)
    good = [event for event in sample_events[:14] if recon.reconstruct(event, record=False).accepted][:8]
    recon.write_events(
        "e.root", [dataclasses.replace(e, subrun=i // 2, number=i % 2) for i, e in enumerate(good)], meco
    )
    main(["reconstruct", "e.root", "-o", "a.root", "--jobs", "1"])
    rows, lines = recon.read_results("a.root").rows, ["run,subrun,event,track,hit,p"]
    for at, row in enumerate(rows):
        lines += [f"{row['run']},{row['subrun']},{row['event']},0,1,{row['p'] + (at == 5)}"] * (at != 2)
    Path("theirs.csv").write_text("\n".join(lines))
    capsys.readouterr()
    return lambda words: (main(words.split()), *capsys.readouterr())


def counts(output):
    return {words.strip(): int(count) for words, count in re.findall(r"^  ([A-Z].*?) +(\d+)$", output, re.MULTILINE)}


def listed(name):
    file = recon.open_events("e.root")
    return find_listed(Path(name).read_text(), file.runs, file.subruns, file.numbers).positions.tolist()


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("a.root theirs.csv", "a.root"),
        ("e.root theirs.csv -j 1", "ours"),
        ("e.root old=a.root --tracks theirs.csv", "old"),
    ],
)
def test_each_way_finds_the_lost_and_the_moved_event_and_lists_them(run, words, first):
    for name in ("list.txt", "list.csv"):
        status, output, _ = run(f"compare {words} -o {name}")
        assert status == 0 and listed(name) == [2, 5]
    found = counts(output)
    assert (found["Found by both"], found[f"Found only by {first}"], found["Found only by theirs.csv"]) == (7, 1, 0)
    assert found["Momenta over 0.25 MeV/c apart"] == 1 and "over 8 events" in output
    assert counts(run(f"compare {words} --tolerance 2")[1])["Momenta over 2 MeV/c apart"] == 0


def test_events_that_one_side_never_saw_are_not_lost(run):
    run("reconstruct e.root -o b.csv --limit 3 -j 1")
    for words, remark in (("a.root b.csv", "over 3 of 8 events"), ("b.csv a.root", "5 events of a.root")):
        _, output, errors = run(f"compare {words}")
        assert remark in output + errors and sum(counts(output).values()) == counts(output)["Found by both"] == 3


def test_a_file_that_holds_tracks_is_compared_with_ours(run):
    run("convert e.root --tracks theirs.csv -o both.root")
    assert counts(run("compare both.root -j 1")[1])["Found only by ours"] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.root", "nothing to compare"),
        ("e.root", "no tracks"),
        ("a.root absent.root", "absent.root"),
        ("a.root theirs.csv -o theirs.csv", "theirs.csv"),
        ("a.root theirs.csv x=a.root", "--between"),
        ("a.root theirs.csv --between ours a.root", "no tracks called 'ours'"),
        ("a.root far.csv", "no event in common"),
    ],
)
def test_what_cannot_be_compared_is_refused(run, words, message):
    Path("far.csv").write_text("event,track,hit\n77,0,1\n")
    status, output, errors = run(f"compare {words}")
    assert (status, output) == (2, "") and message in errors


def test_reconstruct_ends_with_a_warning_in_the_wrong_geometry_alone(run, sample_path):
    command = f"reconstruct {sample_path} -o r.root --limit 25 -j 1"
    assert "fits are bad" in run(f"{command} --geometry mu2e")[2].splitlines()[-1]
    assert "fits are bad" not in run(command)[2]
