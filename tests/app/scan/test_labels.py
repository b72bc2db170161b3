import csv
import io
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtGui import QColor

from app.model.labels import identity
from app.model.labels.book import LabelBook
from app.model.labels.exchange import read_labels, write_labels
from app.model.labels.labelling import MOST_LABELS
from app.model.labels.store import LabelStore, Mark, StoreError
from app.theme import THEMES
from recon import InputError

DATA = Path(__file__).parent / "data"
NUMBERS, RUNS = np.array([7, 8, 8, 9]), np.array([1, 1, 2, 2])
EARLY, LATE = "2026-01-01T10:00:00Z", "2026-01-02T10:00:00Z"


@pytest.fixture
def open_book(tmp_path):
    stores = []

    def make(scanner="ada", file="f1"):
        stores.append(LabelStore(tmp_path / "labels.sqlite"))
        return LabelBook(stores[-1], file, NUMBERS, scanner)

    yield make
    for store in stores:
        store.close()


def said(book):
    return [(mark.position, mark.scanner, mark.label, mark.note) for mark in book.marks()]


def test_labels_go_by_file_position_and_scanner(open_book):
    open_book().set(2, "label", "good")
    assert [open_book().text(position, "label") for position in range(4)] == ["", "", "good", ""]
    assert open_book(file="f2").marks() == []
    assert open_book(scanner="bob").text(2, "label") == ""
    (mark,) = open_book().marks()
    assert (mark.event, mark.scanner) == (8, "ada")
    assert abs(np.datetime64(mark.time[:-1]) - np.datetime64("now")) < np.timedelta64(60, "s")


def test_undo_takes_changes_back_in_turn_and_a_typed_note_as_one(open_book):
    book = open_book()
    book.set(0, "label", "good")
    book.set(0, "label", "fake")
    book.set(0, "note", "k")
    book.set(0, "note", "kink", continues=True)
    states = []
    while book.can_undo:
        book.undo()
        states.append(said(open_book()))
    assert states == [[(0, "ada", "fake", "")], [(0, "ada", "good", "")], []]


def test_two_books_on_one_file_keep_each_others_work(open_book):
    one, two = open_book(), open_book()
    one.set(0, "label", "good")
    two.set(0, "note", "kink")
    assert one.refresh() and not one.refresh()
    assert said(one) == [(0, "ada", "good", "kink")]
    two.set(0, "label", "fake")
    assert one.undo()[1] is False
    assert said(open_book()) == [(0, "ada", "fake", "kink")]


WRITER = """
import sys
from pathlib import Path
from app.model.labels.store import LabelStore
store = LabelStore(Path(sys.argv[1]))
for position in range(int(sys.argv[2]), 10**6, 2):
    store.write("f1", position, "ada", position, "label", "good")
    print(position, flush=True)
    sys.stdin.readline() if position < 20 or position % 2 else None  # at the end, one writes without pause
"""


def test_two_processes_killed_while_writing_lose_nothing_they_confirmed(tmp_path):
    path, pipe = tmp_path / "new" / "labels.sqlite", subprocess.PIPE
    command = [sys.executable, "-c", WRITER, str(path)]
    root = Path(__file__).parents[3]
    writers = [subprocess.Popen([*command, start], stdin=pipe, stdout=pipe, cwd=root, bufsize=0) for start in "01"]
    confirmed = []
    try:
        for _ in range(10):
            confirmed += [int(writer.stdout.readline()) for writer in writers]
            for writer in writers:
                writer.stdin.write(b"\n")
        confirmed += [int(writers[0].stdout.readline())]
    finally:
        for writer in writers:
            writer.kill()
            confirmed += map(int, writer.communicate()[0].split(b"\n")[:-1])
    with closing(LabelStore(path)) as store:
        assert {mark.position for mark in store.marks("f1")} >= set(confirmed) >= set(range(21))


def test_a_write_that_fails_changes_nothing_and_says_why(open_book, tmp_path, monkeypatch):
    monkeypatch.setattr("app.model.labels.store._WAIT_SECONDS", 0.01)
    book = open_book()
    with closing(sqlite3.connect(tmp_path / "labels.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(StoreError, match=r"labels\.sqlite: database is locked"):
            book.set(0, "label", "good")
    assert book.marks() == [] and not book.can_undo
    book.set(1, "label", "good")
    assert said(open_book()) == [(1, "ada", "good", "")]


def test_a_newer_or_damaged_database_is_refused_and_left_alone(tmp_path):
    newer, damaged = tmp_path / "newer.sqlite", tmp_path / "damaged.sqlite"
    with closing(sqlite3.connect(newer)) as database:
        database.execute("PRAGMA user_version = 3")
    damaged.write_bytes(b"not a database" * 100)
    for path, words in ((newer, "format version 3"), (damaged, "not a database")):
        before = path.read_bytes()
        with pytest.raises(StoreError, match=words):
            LabelStore(path)
        assert path.read_bytes() == before


def test_version_1_of_the_database_and_of_the_table_still_open(tmp_path):
    expected = [Mark(0, "model", 7, "good", "", EARLY), Mark(2, "model", 8, "bad fit", "=kink at z = 3 m", LATE)]
    with closing(LabelStore(Path(shutil.copy(DATA / "labels_v1.sqlite", tmp_path)))) as store:
        assert store.marks("f1") == expected
        assert store.recall("setup") == {"scanner": "model", "labels": ["good", "bad fit"]}
    assert read_labels(DATA / "labels_v1.csv", "f1", NUMBERS, RUNS, 0 * RUNS) == (expected, [], False)


def test_a_file_is_known_by_its_content(tmp_path):
    def name(content, numbers=NUMBERS, tree="", file="a.csv"):
        (tmp_path / file).write_bytes(content)
        return identity.file_id(tmp_path / file, numbers, tree)

    content = b"event,radius\n7,1.25\n"
    assert name(content) == name(content, file="renamed.csv") == "f79552d43f6c672c158c1f48a"  # for ever
    others = [name(content.replace(b"25", b"26")), name(content, NUMBERS + 1), name(content, tree="other")]
    assert len({name(content), *others}) == 4


def test_a_large_root_file_is_sampled_but_a_large_table_is_read_whole(tmp_path, monkeypatch):
    for constant, value in (("WHOLE_BYTES", 100), ("_END_BYTES", 20), ("_SAMPLES", 4), ("_SAMPLE_BYTES", 10)):
        monkeypatch.setattr(identity, constant, value)

    def name(start, changed):
        (tmp_path / "big").write_bytes(start + bytes(index == changed for index in range(4, 400)))
        return identity.file_id(tmp_path / "big", NUMBERS)

    assert len({name(b"root", changed) for changed in (None, 10, 205, 399)}) == 4
    assert name(b"root", 50) == name(b"root", None)
    assert name(b"even", 50) != name(b"even", None)


awkward = st.text(st.sampled_from("=+-@'\";,\t\r\n aé1"), max_size=8)


@given(note=awkward, label=awkward.map(str.strip).filter(bool))
def test_export_round_trips_and_no_cell_is_a_formula(tmp_path, note, label):
    path, marks = tmp_path / "labels.csv", [Mark(2, "@" + label, 8, label, note, EARLY)]
    write_labels(path, marks, "f1", RUNS, 0 * RUNS)
    assert read_labels(path, "f1", NUMBERS, RUNS, 0 * RUNS).marks == marks
    for separator in ",;\t":
        text = io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")
        cells = [cell for row in csv.reader(text, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_labels_of_another_file_match_by_number_where_that_is_unambiguous(tmp_path):
    marks = [Mark(position, "bob", event, "good", "", EARLY) for position, event in enumerate([9, 8, 7, 5])]
    write_labels(tmp_path / "bob.csv", marks, "f2", np.full(4, 2), 0 * RUNS)
    matched = [marks[0]._replace(position=3), marks[1]._replace(position=2)]
    assert read_labels(tmp_path / "bob.csv", "f1", NUMBERS, RUNS, 0 * RUNS) == (matched, [7, 5], True)
    assert read_labels(tmp_path / "bob.csv", "f1", NUMBERS, np.full(4, 2), 0 * RUNS).unmatched == [8, 5]


@pytest.mark.parametrize(
    "text",
    [
        "event,label\n9.0,good\n  \n",
        "Scanned on Monday\n\n# eventID\tlabel\n9.000000e+00\tgood\n",
        ",event,label\n0,9,good\n1,8,\n",
        "run,subrun,event,label\n1,4,7,good\n",
        "event;label\n1:4:7;good\n",
    ],
)
def test_labels_are_as_tolerant_as_events_and_know_subruns(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    numbers = np.array([7, 7, 8, 9]) if "7" not in text else np.array([7, 8, 9, 7])
    (mark,) = read_labels(tmp_path / "a.csv", "f1", numbers, np.ones(4, int), np.array([0, 0, 0, 4])).marks
    assert (mark.position, mark.label) == (3, "good")


def test_a_bare_table_from_a_spreadsheet_is_read(tmp_path):
    (tmp_path / "zoé.csv").write_bytes("Event;Label\r\n9;raté\r\n;\r\n7;\r\n".encode("cp1252"))
    (mark,) = read_labels(tmp_path / "zoé.csv", "f1", NUMBERS, RUNS, 0 * RUNS).marks
    assert mark[:4] == (3, "zoé", 9, "raté")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it is empty"),
        ("event,p\n7,104", "no column for label"),
        ("event,label\n7,good\nx,good", "line 3: event “x”"),
        ("event,label,version\n7,good,3", "format version 3"),
        ('event,label\n7,"go', "line 2"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_labels(tmp_path / "bad.csv", "f1", NUMBERS, RUNS, 0 * RUNS)


def test_import_lists_disagreements_and_keeps_a_scanners_later_word(open_book):
    book = open_book()
    book.set(0, "label", "good")
    book.set(1, "label", "good")
    book.merge([Mark(0, "bob", 7, "Good", "", LATE), Mark(1, "bob", 8, "fake", "", LATE)])
    book.merge([Mark(1, "bob", 8, "good", "", EARLY), Mark(3, "bob", 9, "fake", "", EARLY)])
    assert [(pair.mine.position, pair.theirs.label) for pair in book.disagreements()] == [(1, "fake")]
    assert book.tally() == {"good": 2}


def test_a_backup_is_restored_but_a_namesake_overwrites_nothing(open_book):
    book = open_book()
    book.set(0, "label", "good")
    book.merge([Mark(0, "ada", 7, "good", "", EARLY), Mark(1, "ada", 8, "fake", "", EARLY)])
    assert book.tally() == {"good": 1, "fake": 1}
    book.merge([Mark(0, "ada", 7, "missed", "", LATE), Mark(3, "ada", 9, "good", "", LATE)])
    assert book.tally() == {"good": 1, "fake": 1}
    assert [pair.theirs.scanner for pair in book.disagreements()] == ["ada (imported)"]


def test_version_2_keeps_what_was_seen_and_a_migrated_database_takes_it(tmp_path):
    expected = [Mark(0, "model", 7, "good", "", EARLY, 104.25, "accepted", "yes")]
    assert read_labels(DATA / "labels_v2.csv", "f1", NUMBERS, RUNS, 0 * RUNS).marks == expected
    with closing(LabelStore(Path(shutil.copy(DATA / "labels_v2.sqlite", tmp_path)))) as store:
        assert store.marks("f1") == expected
    with closing(LabelStore(Path(shutil.copy(DATA / "labels_v1.sqlite", tmp_path)))) as store:
        store.add("f1", expected)
        store.write("f1", 0, "model", 7, "note", "later")
        assert [mark.seen for mark in store.marks("f1")] == [expected[0].seen, (None, "", "")]


@pytest.mark.parametrize("theme", THEMES.values())
def test_no_label_has_the_colour_of_a_verdict(theme):
    assert len(set(theme.labels)) == MOST_LABELS
    for label, verdict in product(map(QColor, theme.labels), map(QColor, (theme.good, theme.bad))):
        assert abs((label.hue() - verdict.hue() + 180) % 360 - 180) >= 30


def test_other_windows_labels_are_looked_for_off_the_gui_thread(desk, monkeypatch):
    threads, revision, labelling = [], LabelStore.revision, desk.labelling
    monkeypatch.setattr(LabelStore, "revision", lambda own: threads.append(threading.current_thread()) or revision(own))
    with closing(LabelStore(labelling.book.database)) as other:
        other.write(labelling.book.file, 0, labelling.scanner, int(labelling.numbers[0]), "label", "fake")
    desk.wait(lambda: labelling._look_for_changes() or labelling.text(0, "label") == "fake")
    assert threads and threading.main_thread() not in threads
