"""The filter's vocabulary: fields, the columns behind them, tokens, and what can be typed next."""

import re
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from recon import InputError
from recon.records.table import Words

KEYWORDS = ("and", "or", "not", "in", "contains")

# What ROOT and C++ users type, and what comes with text pasted from a paper.
_SYNONYMS = {"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "=": "==", "≥": ">=", "≤": "<=", "≠": "!="}
_SYNONYMS |= {"−": "-", "[": "(", "]": ")"}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<text>"(?:[^"]|"")*"|'[^']*'|“[^”]*”)
      | (?P<symbol><=|>=|==|!=|&&|\|\||[-+*/<>=!&|(),\[\]≥≤≠−])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_FUNCTIONS = (("abs(", "absolute value"), ("sqrt(", "square root"), ("missing(", "true where there is no value"))
_JOINS = (("and", "both hold"), ("or", "either holds"))
_TEXT_TESTS = (("==", "is"), ("!=", "is not"), ("contains", "has this text in it"), ("in (", "is one of"))
_NUMBER_TESTS = ((">", "above"), ("<", "below"), ("==", "equal to"), ("in (", "is one of"))


class FilterError(InputError):
    """A filter that cannot be used. `start` and `end` mark the part of it that is at fault."""

    def __init__(self, message: str, start: int, end: int) -> None:
        super().__init__(message)
        self.start, self.end = start, end


class Kind(StrEnum):
    NUMBER = "a number"
    FLAG = "a condition"
    TEXT = "text"


class Field(NamedTuple):
    name: str
    kind: Kind
    help: str
    choices: tuple[str, ...] | None = None  # all the values that a text can take, if they are known
    unavailable: str = ""  # why it cannot be used just now: "is hidden in blind mode"


Column = np.ndarray | Words


class Token(NamedTuple):
    kind: str  # number, name, text, symbol (keywords too), stray or end
    value: str
    start: int
    end: int


def tokenize(source: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(source):
        kind, value = str(match.lastgroup), match.group()
        if kind == "text":
            value = value[1:-1].replace('""', '"') if value[0] == '"' else value[1:-1]
        elif kind == "symbol":
            value = _SYNONYMS.get(value, value)
        elif kind == "name" and value.lower() in KEYWORDS:
            kind, value = "symbol", value.lower()
        yield Token(kind, value, *match.span())
    yield Token("end", "", len(source), len(source))


def fold(text: str) -> str:
    """Text is compared without regard to case, and an underscore stands for a space."""
    return text.casefold().replace("_", " ").replace("χ²", "chi2")


def quoted(text: str) -> str:
    """A value as it must be typed."""
    if text.isidentifier() and text.isascii() and text.lower() not in KEYWORDS:
        return text
    return '"' + text.replace('"', '""') + '"'


class Completion(NamedTuple):
    start: int  # an option replaces the text from here to the cursor
    options: list[tuple[str, str]]  # what to insert, and its meaning


def complete(before_cursor: str, fields: Sequence[Field]) -> Completion:
    tokens = list(tokenize(before_cursor))[:-1]
    start = len(before_cursor)
    open_quotes = [token for token in tokens if token.kind == "stray" and token.value in "\"'"]
    if open_quotes:
        start = open_quotes[0].start
    elif tokens and tokens[-1].end == start:
        if tokens[-1].kind in ("number", "text"):
            return Completion(start, [])
        if before_cursor[tokens[-1].start :].isidentifier():
            start = tokens[-1].start
    typed = fold(before_cursor[start:].lstrip("\"'"))
    usable = {field.name: field for field in fields if not field.unavailable}
    options = _options([token for token in tokens if token.end <= start], usable)
    return Completion(start, [option for option in options if fold(option[0].lstrip('"')).startswith(typed)])


def _options(tokens: list[Token], fields: dict[str, Field]) -> Sequence[tuple[str, str]]:
    last = tokens[-1] if tokens else None
    subject = _text_subject(tokens, fields)
    if last is None or (last.kind == "symbol" and last.value != ")"):
        if subject is not None:
            return [(quoted(choice), "") for choice in subject.choices or ()]
        return [*((field.name, field.help) for field in fields.values()), *_FUNCTIONS, ("not", "the opposite")]
    field = fields.get(last.value.lower()) if last.kind == "name" else None
    if field is not None and field is subject:
        return _TEXT_TESTS
    if field is not None and subject is None and field.kind is Kind.NUMBER:
        return (*_NUMBER_TESTS, *_JOINS)
    return _JOINS


def _text_subject(tokens: list[Token], fields: dict[str, Field]) -> Field | None:
    """The text field that the unfinished condition is about, if it is about one."""
    for token in reversed(tokens):
        if token.kind == "symbol" and token.value in ("and", "or", ")"):
            break
        field = fields.get(token.value.lower()) if token.kind == "name" else None
        if field is not None and field.kind is Kind.TEXT:
            return field
    return None
