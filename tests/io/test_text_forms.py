"""The same three events, saved as people and programs save tables."""

import bz2
import contextlib
import gzip
import lzma
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
from recon.tables.numbers import standard_form


def cells(change, separator=",", head=lambda row: row):
    def changed(text):
        header, *rows = (line.split(",") for line in text.splitlines())
        return "\n".join(separator.join(row) for row in [head(header), *(change(i, r) for i, r in enumerate(rows))])

    return changed


def radius_as(heading, factor, below=""):
    scaled = cells(lambda i, row: [*row[:4], repr(float(row[4]) * factor), *row[5:]])
    return lambda text: scaled(text).replace("radius", heading).replace("\n", "\n" + below, 1)


def interleaved(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *sorted(rows, key=lambda row: [r for r in rows if r[0] == row[0]].index(row))])


def once(text, columns, keep):
    header, *rows = (line.split(",") for line in text.splitlines())
    kept = {number: [row for row in rows if row[0] == number][keep] for number in "123"}.values()
    rows = [row if row in kept else ["" if i in columns else cell for i, cell in enumerate(row)] for row in rows]
    return "\n".join(map(",".join, [header, *rows]))


def german(cell):
    return f"{float(cell):,}".translate(str.maketrans(",.", ".,")) if "." in cell else cell


FORMS = {
    **{f"separator {s!r}": lambda t, s=s: t.replace(",", s) for s in [",", ";", "\t", "|", " ", "   ", ", ", " * "]},
    **{e: lambda t, e=e: t.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]},
    **{f"line end {end!r}": lambda t, end=end: t.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", ",\n"]},
    **{packer.__name__: lambda t, packer=packer: packer.compress(t.encode()) for packer in (gzip, bz2, lzma)},
    "capitals and words": lambda t: t.upper().replace("_", " "),
    "hit prefix": lambda t: re.sub("(module|view|straw|radius)", r"hit_\1", t),
    "decimal comma": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal comma": cells(lambda i, row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "thousands points": cells(lambda i, row: map(german, row), ";"),
    "titles": lambda t: f"Run 12: module, view, straw\n2024,5,17,9\n\n{t}\n\n,,,\nTotal,1,2,3,4\n".encode("latin-1"),
    "comments": lambda t: "# event, module, view, straw, radius\n" + t.replace("\n2", " # ends\n// next\n2"),
    "numpy": lambda t: "# " + cells(lambda i, row: [f"{float(cell):.18e}" for cell in row], " ")(t),
    "numpy, commas in the header": lambda t: "# " + cells(lambda i, row: row, " ", lambda row: [",".join(row)])(t),
    "pandas index": cells(lambda i, row: [str(i), *row], head=lambda row: ["", *row]),
    "R row names": cells(lambda i, row: [f'"{i + 1}"', *row], " ", lambda row: [f'"{name}"' for name in row]),
    "markdown": lambda t: "|" + t.replace(",", " | ").replace("\n", "|\n|").replace("\n", "\n|---|---|\n", 1),
    "reversed columns": cells(lambda i, row: row[::-1], head=lambda row: row[::-1]),
    "note of two lines": cells(lambda i, row: [*row, '"a, b\nc"'], head=lambda row: [*row, "note"]),
    "header repeated": lambda t: t.replace("\n2,", f"\n{t.splitlines()[0]}\n2,", 1),
    "single-precision text": cells(lambda i, row: [str(np.float32(cell)) for cell in row]),
    "minus sign": lambda t: t.replace("-", "−"),
    **{f"unit {name}": radius_as(name, 0.1) for name in ["radius [cm]", "Radius (cm)", "radius_cm", "radius/cm"]},
    "microns in a code page": lambda t: radius_as("radius [µm]", 1000)(t).encode("cp1252"),
    "unit between spaces": lambda t: radius_as("radius [cm]", 0.1)(t).replace(",", " "),
    "row of units": radius_as("radius", 0.1, ",,,,cm,mm,mm,mm,MeV\n"),
    "unit in cells": cells(lambda i, row: [*row[:4], f"{float(row[4]) / 10} cm", *row[5:]]),
    "interleaved": interleaved,
    "calorimeter on the last row": lambda t: once(t, range(5, 9), -1),
    "short rows": lambda t: once(t, range(5, 9), 0).replace(",,,,", ""),
    "number on the first row": lambda t: once(t, [0], 0),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_same_events(form, text, open_text, originals, measured):
    assert measured(open_text(FORMS[form](text))) == measured(originals)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [("1,234", ".", 1234), ("1,234", ",", 1.234), ("1.234", ",", 1234), ("0.123", ",", 0.123), ("1.5D2", ".", 150),
     ("1 234,5", ".", 1234.5), ("(0.5)", ".", -0.5), ("1_0", ".", None), ("1.2.3", ".", None)],
)  # fmt: skip
def test_numbers(cell, mark, value):
    text = standard_form(cell, mark)
    assert (text and float(text)) == value


def read_or_refuse(content):
    """Anything but InputError escapes; and what is read must be fit for the engine."""
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(recon.InputError):
        Path(folder, "fuzz.csv").write_bytes(content)
        file = recon.open_events(Path(folder, "fuzz.csv"))
        for event in file:
            addresses = np.stack([event.module, event.view, event.straw], axis=1)
            assert addresses.shape == (len(event), 3)
            assert ((addresses >= 0) & (addresses < file.geometry.shape)).all()
        assert recon.write_events(Path(folder, "out.csv"), file, file.geometry) == len(file)


PIECES = st.sampled_from([*',;\t |"\n\r#.-e[]0', "nan", "inf", "1e999", "9" * 30, "run", "about", "cm", "\0", "²"])


@given(st.binary(max_size=200), st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"event,module,view,straw,radius\n"]))
def test_any_bytes_are_read_or_refused(content, start):
    read_or_refuse(start + content)


@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 9), PIECES | st.text(max_size=3)), max_size=6))
def test_a_mangled_table_is_read_or_refused(text, edits):
    text = "\n".join(text.splitlines()[::12])
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    read_or_refuse(text.encode())


@given(
    st.permutations(range(9)),
    st.sampled_from([";", "\t", "|", "  "]),
    st.sampled_from(".,"),
    st.sampled_from(["", "Hits\n\n", "# made by hand\n"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.sampled_from(["{}", '"{}"']),
)
def test_habits_combine(text, originals, measured, order, separator, mark, title, encoding, quoting):
    rows = [line.replace(".", mark).split(";") for line in text.replace(",", ";").splitlines()]
    table = title + "\r\n".join(separator.join(quoting.format(row[i]) for i in order) for row in rows)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hits.txt").write_bytes(table.encode(encoding))
        assert measured(recon.open_events(Path(folder, "hits.txt"))) == measured(originals)
