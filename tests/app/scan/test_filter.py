import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.model.filter import Field, FilterError, Kind, Words, complete, parse_filter

FIELDS = [
    Field("event", Kind.NUMBER, ""),
    Field("nhit", Kind.NUMBER, ""),
    Field("p", Kind.NUMBER, ""),
    Field("pitch", Kind.NUMBER, ""),
    Field("accepted", Kind.FLAG, ""),
    Field("status", Kind.TEXT, "", ("accepted", "too_few_hits", "chi2")),
    Field("label", Kind.TEXT, "", ("good", "bad fit")),
    Field("note", Kind.TEXT, ""),
    Field("dp", Kind.NUMBER, "", unavailable="is hidden in blind mode"),
]
COLUMNS = {
    "event": np.array([1, 2, 3, 2**53 + 1]),
    "nhit": np.array([450, 300, 5, 500], np.int16),
    "p": np.array([104.5, 104.0, np.nan, 99.0], np.float32),
    "pitch": np.array([0.9, 1.0, np.nan, 1.1]),
    "accepted": np.array([True, True, False, False]),
    "status": Words(np.array([0, 0, 1, 2]), ["accepted", "too few hits", "χ²"]),
    "label": Words(np.array([2, 0, 0, 1]), ["", "bad fit", "good"]),
    "note": Words(np.array([0, 1, 0, 0]), ["", 'a "Kink" at z=3']),
}


def passing(text):
    return np.flatnonzero(parse_filter(text, FIELDS).mask(COLUMNS.__getitem__, 4)).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("accepted and p > 103.6 and nhit > 400", [0]),
        ("  ", [0, 1, 2, 3]),
        ("ACCEPTED && !(P >= 104.5) || nhit = 5", [1, 2]),
        ("nhit < 10 or accepted and nhit > 400", [0, 2]),
        ("100 < p ≤ 104", [1]),
        ("abs(p - 104) > 0.4", [0, 3]),
        ("p != 104", [0, 3]),
        ("p not in (104, 99)", [0]),
        ("missing(p)", [2]),
        ("nhit * nhit > 200000", [0, 3]),
        ("nhit / 0 > 1e308 and nhit < 100000", [0, 1, 2, 3]),
        ("event in [1, 3]", [0, 2]),
        ("event == 9007199254740992", []),
        ("event == 9007199254740993", [3]),
        ("status == too_few_hits or status == chi2", [2, 3]),
        ("status == accepted", [0, 1]),
        ("label not in (good, 'Bad fit')", [1, 2]),
        ('label != ""', [0, 3]),
        ('note contains """kink"""', [1]),
    ],
)
def test_a_filter_passes_the_events_it_describes(text, expected):
    assert passing(text) == expected


@pytest.mark.parametrize(
    ("text", "words", "blamed"),
    [
        ("nhits > 4", "did you mean nhit?", "nhits"),
        ("p >", "the filter ends", ""),
        ("accepted and p", "is a number, not a condition", "p"),
        ("accepted > 1", "is a condition, not a number", "accepted"),
        ("p > 103,6", "write decimals with a point", ","),
        ("(p > 1", "Expected “)”", ""),
        ("p > 1)", "closes nothing", ")"),
        ("p > 1 nhit < 4", "“and” or “or”", "nhit"),
        ("label == god", "did you mean good?", "god"),
        ("label > 3", "after label", ">"),
        ("1 < label", "is text", "label"),
        ('note contains "kin', "never closed", '"'),
        ("dp > 0", "hidden in blind mode", "dp"),
        ("__import__('os').getcwd()", "There is no field", "__import__"),
        ("p.__class__", "found “.”", "."),
        ("(" * 500 + "accepted" + ")" * 500, "nested", "("),
        ("not " * 500 + "accepted", "nested", "not"),
        ("p" + " " * 5000, "characters at most", " "),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_names_the_cause_and_marks_the_place(text, words, blamed):
    with pytest.raises(FilterError) as caught:
        passing(text)
    assert words in str(caught.value)
    assert text[caught.value.start : caught.value.end] == blamed


def test_a_long_flat_filter_needs_no_deep_stack():
    assert passing("+".join(["1"] * 2000) + " > nhit * 5") == [1, 2]


PIECES = "p nhit event accepted label note status good abs missing sqrt and or not in contains ( ) , < == != + - * /"
soup = st.lists(st.sampled_from([*PIECES.split(), "1", "1e999", "9" * 19, "9" * 400, '"', "'x'"]), max_size=9)


@settings(max_examples=4 * settings.default.max_examples)
@given(st.text(max_size=30) | soup.map(" ".join))
def test_any_text_gives_a_mask_or_a_filter_error(text):
    assert 0 <= complete(text, FIELDS).start <= len(text)
    try:
        mask = parse_filter(text, FIELDS).mask(COLUMNS.__getitem__, 4)
    except FilterError as error:
        assert 0 <= error.start <= error.end <= len(text)
    else:
        assert (mask.dtype, mask.shape) == (bool, (4,))


def joined(parts, signs):
    return st.tuples(parts, st.sampled_from(signs), parts).map(" ".join)


sums = st.recursive(
    st.sampled_from(["nhit", "pitch", "2", "450", "0.95"]),
    lambda inner: joined(inner, "+-*") | inner.map("({})".format) | inner.map("-abs({})".format),
    max_leaves=4,
)
conditions = st.recursive(
    st.just("accepted") | joined(sums, ["<", ">=", "=="]),
    lambda inner: joined(inner, ["and", "or"]) | inner.map("not {}".format) | inner.map("({})".format),
    max_leaves=4,
)


@given(conditions)
def test_precedence_and_values_agree_with_python(text):
    rows = [{name: COLUMNS[name][row].item() for name in ("nhit", "pitch", "accepted")} for row in range(4)]
    assert passing(text) == [index for index, row in enumerate(rows) if eval(text, row)]


@pytest.mark.parametrize(
    ("text", "start", "options"),
    [
        ("accepted and P", 13, ["p", "pitch"]),
        ("d", 0, []),
        ("p > 1 a", 6, ["and"]),
        ("p > 1", 5, []),
        ("status == t", 10, ["too_few_hits"]),
        ("label in (good, ", 16, ["good", '"bad fit"']),
        ('label == "bad ', 9, ['"bad fit"']),
        ("note c", 5, ["contains"]),
        ("label == good or nh", 17, ["nhit"]),
    ],
)
def test_completion_offers_what_can_follow(text, start, options):
    completion = complete(text, FIELDS)
    assert (completion.start, [option for option, _ in completion.options]) == (start, options)
