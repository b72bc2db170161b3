"""`strawscope compare`, and `convert --where`."""

import dataclasses
import re
from pathlib import Path

import pytest

import recon
from app.cli import main
from recon.tables.event_lists import find_listed


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, sample_events, meco):
    """In a folder with e.root, whose eight events share two numbers, and their results in a.root."""
    monkeypatch.chdir(tmp_path)
    good = [event for event in sample_events[:14] if recon.reconstruct(event, record=False).accepted][:8]
    recon.write_events(
        "e.root", [dataclasses.replace(e, subrun=i // 2, number=i % 2) for i, e in enumerate(good)], meco
    )
    main(["reconstruct", "e.root", "-o", "a.root", "--jobs", "1"])
    results, lines = recon.read_results("a.root"), ["run,subrun,event,track,hit,p"]
    for at, (row, hits) in enumerate(zip(results.rows, results.hit_index.tolist(), strict=True)):
        lines += [
            f"{row['run']},{row['subrun']},{row['event']},0,{hit},{row['p'] + (at == 5)}" for hit in hits if at != 2
        ]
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
    assert found["Momenta over 0.25 MeV/c apart"] == 1 and "Over 8 events" in output
    assert counts(run(f"compare {words} --tolerance 2")[1])["Momenta over 2 MeV/c apart"] == 0


def test_events_that_one_side_never_saw_are_not_lost(run):
    run("reconstruct e.root -o b.csv --limit 3 -j 1")
    for words, remark in (("a.root b.csv", "Over 3 of 8 events"), ("b.csv a.root", "5 events of a.root")):
        _, output, errors = run(f"compare {words}")
        found = counts(output)
        assert remark in output + errors and sum(count for words, count in found.items() if "Found" in words) == 3
        assert found["Found by both"] == found["Paired by momentum: their hits cannot be matched"] == 3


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


def test_a_skim_keeps_the_events_that_pass_and_says_how_many(run):
    momenta = recon.read_results("a.root").rows["p"]
    cut = sorted(momenta)[4]
    for where, kept in (
        (f"accepted&&p>{cut}&&subrun!=0", [at for at in range(2, 8) if momenta[at] > cut]),
        ("only_ours||disagree", [2, 5]),
        ("event==1&&!labelled", [1, 3, 5, 7]),
    ):
        status, _, errors = run(f"convert e.root --tracks theirs.csv --where {where} -o skim.root -j 1")
        skim = recon.open_events("skim.root")
        assert status == 0 and f"{len(kept)} of 8 events" in errors and skim.metadata == {"selected_by": where}
        assert (2 * skim.subruns + skim.numbers).tolist() == kept


@pytest.mark.parametrize(
    ("where", "message"),
    [("pp>1", "did you mean p?"), ("event>5", "No event"), ("only_ours", "--tracks"), ("label==god", "mean good?")],
)
def test_a_skim_that_cannot_be_made_leaves_no_file(run, where, message):
    status, _, errors = run(f"convert e.root --where {where} -o skim.root")
    assert status == 2 and message in errors and not Path("skim.root").exists()


def test_reconstruct_ends_with_a_warning_in_the_wrong_geometry_alone(run, sample_path):
    command = f"reconstruct {sample_path} -o r.root --limit 25 -j 1"
    assert "fits are bad" in run(f"{command} --geometry mu2e")[2].splitlines()[-1]
    assert "fits are bad" not in run(command)[2]
