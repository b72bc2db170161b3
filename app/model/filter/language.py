"""The filter's vocabulary: fields, the columns behind them, and tokens."""

import re
from collections.abc import Iterator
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
