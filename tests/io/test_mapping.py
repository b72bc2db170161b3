"""Other names and units, given or remembered."""

import shutil
from pathlib import Path

import pytest

from recon import InputError
from recon.io import remembered
from recon.io.columns import ColumnMap
from recon.io.reader import preview
from recon.tables.errors import ColumnError

TABLE = "evt,station,panel,tube,drift\n4,1,12,3,1500\n"
COLUMNS = {"event": "evt", "module": "Station", "view": "panel", "hit_straw": "tube", "radius": "drift"}
UNITS = {"radius": "µm", "view": "from1"}
PLAIN = "event,module,view,straw,radius\n1,1,1,1,{}\n"


def remember(path, columns=None, units=None):
    remembered.remember(path, preview(path).names, ColumnMap.of(columns, units))


def test_names_units_and_counting(open_text):
    (event,) = open_text(TABLE, columns=COLUMNS, units=UNITS)
    assert (event.number, *event.module, *event.view, *event.straw, *event.radius) == (4, 1, 11, 3, 1.5)


def test_columns_without_a_header_go_by_position(open_text):
    (event,) = open_text("1 2 3 0.5\n4 5 6 1.5\n", columns={"module": "1", "view": "2", "straw": "3", "radius": "4"})
    assert (event.straw.tolist(), event.radius.tolist()) == ([3, 6], [0.5, 1.5])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"radios": "drift"}}, "no field 'radios'. Did you mean radius"),
        ({"columns": {"radius": "time"}}, "no column 'time'"),
        ({"units": {"radius": "MeV"}}, "'MeV' is not a unit of radius"),
    ],
)
def test_a_wrong_mapping_is_refused_by_name(options, words, open_text):
    with pytest.raises(InputError, match=words):
        open_text(TABLE, **options)


def test_a_remembered_mapping_serves_like_files_until_it_is_forgotten(open_text, tmp_path):
    with pytest.raises(ColumnError):
        open_text(TABLE)
    remember(tmp_path / "hits.csv", COLUMNS, UNITS)
    other = open_text(TABLE, "other.csv")
    assert other[0].radius.tolist() == [1.5]
    assert "remembered" in other.notes[0]
    remember(tmp_path / "hits.csv")
    with pytest.raises(ColumnError):
        open_text(TABLE)


def test_a_remembered_unit_leaves_ordinary_files_alone(open_text, tmp_path):
    open_text(PLAIN.format(0.125), "cm.csv")
    remember(tmp_path / "cm.csv", units={"radius": "cm"})
    assert open_text(PLAIN.format(0.125), "cm.csv")[0].radius.tolist() == [1.25]
    assert open_text(PLAIN.format(0.125), "mm.csv")[0].radius.tolist() == [0.125]


def test_a_remembered_unit_lapses_when_the_file_is_mended(open_text, text, tmp_path, originals, measured):
    open_text(text)
    remember(tmp_path / "hits.csv", units={"radius": "um"})
    assert measured(open_text(text)) == measured(originals)


def test_stores_of_format_1_open_and_damaged_or_newer_ones_do_no_harm(open_text, tmp_path):
    store = remembered.store_path()
    store.parent.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("data") / "columns_1.json", store)
    assert open_text(TABLE)[0].radius.tolist() == [1.5]
    for content in ("[", '{"format": 1, "mappings": [{}, 3]}', '{"format": 2, "mappings": []}'):
        store.write_text(content)
        assert len(open_text(PLAIN.format(1))) == 1
    with pytest.raises(InputError, match="format 2"):
        remember(tmp_path / "hits.csv", units={"radius": "cm"})
