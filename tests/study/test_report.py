import dataclasses
import json

import numpy as np
import pytest
import uproot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.text import Text

import recon
import resources
from recon import InputError, Settings
from recon.sim import Simulation
from recon.study.report import write_report
from recon.study.runs import reconstruct_files, simulate_file
from recon.study.stored_run import load_run
from recon.study.summary import summarise_all


@pytest.fixture(scope="module")
def pair(tmp_path_factory, meco):
    """pair("name", count, **options) simulates and reconstructs, once for each name."""
    folder = tmp_path_factory.mktemp("runs")

    def make(name, count=40, settings=None, **options):
        events, results = folder / f"{name}.root", folder / f"{name}-results.root"
        if not events.exists():
            simulate_file(events, Simulation(**options), count, meco, jobs=1)
            reconstruct_files([recon.open_events(events)], results, settings, jobs=1)
        return recon.open_events(events), results

    return make


@pytest.fixture
def pages(monkeypatch):
    """The text of each page that is saved."""
    texts, save = [], PdfPages.savefig

    def saving(pdf, page):
        save(pdf, page)
        texts.append("\n".join(text.get_text() for text in page.findobj(Text)))

    monkeypatch.setattr(PdfPages, "savefig", saving)
    return texts


def test_the_report_takes_the_engines_rows_and_reconstructs_nothing(pair, monkeypatch):
    events, results = pair("conversions")
    expected = summarise_all(recon.reconstruct(event, record=False) for event in events)
    monkeypatch.setattr("recon.steps.pipeline.reconstruct", None)
    run = load_run(events, results)
    assert run.rows.tobytes() == expected.tobytes()
    assert run.health.occupancy.sum() == run.rows["nhit"].sum()


def test_results_of_format_1_give_a_report_with_truth_from_the_events(pair, pages, tmp_path):
    events, path = pair("conversions")
    results, old = recon.read_results(path), tmp_path / "old.root"
    released = ("event", "run", "accepted", "status", "p", "p_err", "p_forward", "p_backward", "pitch", "chi2", "ndf")
    with uproot.recreate(old) as file:
        file.mktree("tracks", {name: results.columns[name] for name in released} | {"hit_index": results.hit_index})
        file["about"] = json.dumps(results.about | {"format": 1, "steps": {}})
    run = load_run(events, old)
    for name in ("nhit", "true_p", "real", "background", "real_lost", "background_left", "track_hits", "tracks"):
        np.testing.assert_array_equal(run.rows[name], results.rows[name], err_msg=name)
    write_report(events, old, tmp_path / "run.pdf")
    assert "Core resolution" in pages[0] and "format 1" in pages[0]
    with pytest.raises(InputError, match="another track"):
        load_run(pair("other seed", seed=2)[0], old)


def test_the_report_gives_the_measured_sensitivity_and_background(pair, pages, tmp_path):
    events, results = pair("conversions")
    write_report(events, results, tmp_path / "run.pdf", decays=pair("decays", 10, signal="dio"))
    rows = recon.read_results(results).rows
    acceptance = np.sum(rows["accepted"] & (rows["p"] > 103.6)) / events.metadata["preselection"]["generated"]
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
    assert len(pages) == 8
    assert f"{acceptance:.3f} ± " in pages[0]
    conversions = float(pages[-1].split("Conversions if R = 10⁻¹⁶")[1].split()[0])
    assert conversions == pytest.approx(acceptance * 6.5 / 0.221, abs=0.06)
    assert "\nbelow " in pages[-1] and "103 to 104" in pages[-1]


def test_without_truth_and_from_text_results_it_gives_what_it_can(sample_events, meco, pages, tmp_path):
    path = tmp_path / "run $\\bad{$ 走.root"
    recon.write_events(path, [dataclasses.replace(event, truth=None) for event in sample_events[:12]], meco)
    reconstruct_files([recon.open_events(path)], tmp_path / "results.csv", Settings(p_max=110), limit=8, jobs=1)
    write_report(recon.open_events(path), tmp_path / "results.csv", tmp_path / "run.pdf")
    for words in (path.name, "the first 8 of 12 events", "p_max = 110", "no truth", "Events with an accepted track"):
        assert words in pages[0]
    assert "Core resolution" not in pages[0]


def test_a_run_without_tracks_has_a_report(pair, pages, tmp_path):
    write_report(*pair("nothing", 3, signal="none", background=0), tmp_path / "run.pdf")
    assert "0 accepted tracks" in pages[1]
    assert not any("Table 3" in page for page in pages)


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ({"name": "other seed", "seed": 2}, "hits, and here has"),
        ({"name": "fewer", "count": 5}, "40 entries for 5 events"),
        ({"name": "renumbered", "count": 150, "count_generated": True, "background": 0}, "is for event"),
    ],
)
def test_results_of_other_events_are_refused(pair, tmp_path, events, reason):
    with pytest.raises(InputError, match=f"does not hold the results of.*{reason}"):
        write_report(pair(**events)[0], pair("conversions")[1], tmp_path / "run.pdf")
    assert not list(tmp_path.iterdir())


def test_decays_must_be_decays_under_the_same_cuts(pair, tmp_path):
    run = pair("fewer", 5)
    with pytest.raises(InputError, match="as decays in orbit"):
        write_report(*run, tmp_path / "run.pdf", decays=run)
    with pytest.raises(InputError, match="different settings: p_max"):
        write_report(*run, tmp_path / "run.pdf", decays=pair("cut", 5, Settings(p_max=110), signal="dio"))


def test_pulses_get_a_page_on_drift_and_histograms_give_their_bins(pages, tmp_path):
    events = recon.open_events(resources.sample_pulses())
    reconstruct_files([events], tmp_path / "r.root", limit=4, jobs=1)
    write_report(events, tmp_path / "r.root", tmp_path / "run.pdf")
    whole = "\n".join(pages)
    assert "Time against distance" in whole and "No fault shows" in whole and "do not record" not in whole
    assert "tracks / " in whole and "`" not in whole and "fits are bad" not in whole
    assert "paper" not in whole.lower()  # its figures are for MECO


def test_the_first_page_warns_of_a_wrong_geometry(pages, sample_path, tmp_path):
    events = recon.open_events(sample_path, geometry="mu2e")
    reconstruct_files([events], tmp_path / "r.root", limit=15, jobs=1)
    write_report(events, tmp_path / "r.root", tmp_path / "run.pdf")
    assert "fits are bad throughout" in pages[0]
