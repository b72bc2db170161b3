"""Where events come from, and how they are asked for: lists of files, URLs, forks, masks and data frames."""

import http.server
import multiprocessing
import os
import re
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import recon
from recon import InputError
from recon.base import atomic
from recon.io.root import file as root_file


@pytest.fixture
def two_files(originals, meco, tmp_path):
    (folder := tmp_path / "a run").mkdir()
    recon.write_events(folder / "a.root", originals[:2], meco)
    recon.write_events(folder / "b.csv", originals[2:], meco)
    return folder


@pytest.mark.parametrize(
    "text", ["# Monday\r\nb.csv\r\n\r\na.root:events # good\r\n", "{0}/b.csv\n{1}/a.root", "b*.csv\na.root"]
)
def test_a_text_that_lists_files(two_files, text):
    (two_files / "list.txt").write_text(text.format(two_files, two_files.as_uri()))
    assert recon.open_events(two_files / "list.txt").numbers.tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("text", "words"), [("a.root\nc.root", r"c\.root: No such file"), ("list.txt", "names itself")]
)
def test_a_list_that_names_what_is_not_there_is_refused(two_files, text, words):
    (two_files / "list.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        recon.open_events(two_files / "list.txt")


def test_nothing_in_a_folder_or_a_pattern_is_passed_over_unsaid(two_files):
    (two_files / "old").mkdir()
    (two_files / "c.root.1").touch()
    assert "c.root.1, old" in recon.open_events(two_files).notes[-1]
    assert {"old", "c.root.1"} <= set(re.findall(r"[\w.]*\w", " ".join(recon.open_events(two_files / "*").notes)))
    (two_files / "d.root").symlink_to(two_files / "unmounted.root")
    for given in (two_files, two_files / "*.root"):
        with pytest.raises(InputError, match=r"d\.root: No such file"):
            recon.open_events(given)


@pytest.fixture
def server(two_files, monkeypatch):
    """The folder's URL, on this machine's loopback."""

    class Ranges(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if not (path := two_files / self.path[1:]).is_file():
                return self.send_error(404)
            data, asked = path.read_bytes(), re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
            data = data[int(asked[1]) : int(asked[2]) + 1] if asked else data
            self.send_response(206 if asked else 200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data * (self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}"
        own.shutdown()


def test_urls(server, two_files, originals, measured):
    local = (two_files / "a.root").as_uri()
    for url in (Path(f"{server}/a.root"), f"{server}/a.root:events", local, Path(local)):
        with recon.open_events(url) as file:
            assert (measured(file), file.label) == (measured(originals[:2]), "a.root")
            assert len(recon.open_events(file.location)) == 2
    assert len(recon.open_events([f"{server}/a.root", two_files / "b.csv"])) == 3
    for name, words in (("c.root", "the server does not give it"), ("b.csv", "Download it first")):
        with pytest.raises(InputError, match=words):
            recon.open_events(f"{server}/{name}")


@pytest.mark.parametrize(("scheme", "words"), [("https", r"uproot\[http\]"), ("root", "fsspec-xrootd"), ("s3", "Copy")])
def test_a_url_says_what_it_needs(server, monkeypatch, scheme, words):
    monkeypatch.setattr(root_file, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=words):
        recon.open_events(server.replace("http", scheme) + "//a.root")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_processes_read_an_open_file_together(sample_path, sample_events):
    file, context = recon.open_events(sample_path), multiprocessing.get_context("fork")
    counts, place = [len(event) for event in sample_events], file.source._entries._file._place

    def read_often(start):
        for index in (start + np.arange(12)) * 100 % len(counts):
            file.source._chunks.clear()
            assert len(file[index]) == counts[index]

    workers = [context.Process(target=read_often, args=(start,)) for start in range(3)]
    for method in ("start", "join"):
        for worker in workers:
            getattr(worker, method)()
    assert [worker.exitcode for worker in workers] == [0, 0, 0]
    assert place._held.tell() == 0  # no reading moves the position that they share


def test_without_fork_a_file_is_not_held_open_and_a_busy_one_is_waited_for(two_files, originals, meco, monkeypatch):
    monkeypatch.delattr(os, "pread", raising=False)
    file = recon.open_events(two_files / "a.root")
    assert (len(file[1]), file.source._entries._file._place._held) == (len(originals[1]), None)
    refusals, replace = [PermissionError(13, "Access is denied")] * 6, os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(atomic, "_WAITS", (0, 0, 0))
    monkeypatch.setattr(os, "replace", busy)
    with pytest.raises(InputError, match="If another program has it open"):
        recon.write_events(two_files / "a.root", originals, meco)
    assert recon.write_events(two_files / "a.root", originals, meco) == len(recon.open_events(two_files / "a.root"))


def test_masks_and_positions_choose_events(two_files):
    file = recon.open_events(two_files)
    for chosen, numbers in ((file.numbers != 2, [1, 3]), ([2, 0, -1], [3, 1, 3]), (np.array([1]), [2]), ([], [])):
        assert [event.number for event in file[chosen]] == numbers
    for wrong in ([True, False], [3]):
        with pytest.raises(IndexError):
            file[wrong]


def test_the_index_of_a_data_frame_names_its_events():
    """What pandas offers of an index; it is no dependency."""

    class Frame(dict):
        index = SimpleNamespace(names=["run", "event"], get_level_values={"run": [7, 7], "event": [3, 4]}.get)

    file = recon.events_from_arrays(Frame(module=[[1], [2]], view=[[1], [2]], straw=[[1], [2]], radius=[[1.0], [2.0]]))
    assert [str(file.name(at)) for at in range(2)] == ["7:3", "7:4"]


@pytest.mark.parametrize("name", ["radius", "straw"])
def test_values_behind_a_mask_are_not_fitted(sample_events, name):
    event = sample_events[0]
    hits = {own: getattr(event, own) for own in ("module", "view", "straw", "radius")}
    hidden = recon.reconstruct(event).track.hits[::4]
    hits[name] = np.ma.array(hits[name], mask=np.isin(np.arange(len(event)), hidden))
    masked = recon.Event(**hits, calorimeter=event.calorimeter)
    assert np.flatnonzero(np.isnan(masked.radius)).tolist() == sorted(hidden)
    assert not recon.reconstruct(masked).on_track[hidden].any()
