"""A recursive-descent parser that checks kinds as it goes and builds a function of NumPy columns.

filter     = all ("or" all)*
all        = negation ("and" negation)*
negation   = "not" negation | comparison
comparison = TEXT_FIELD (("==" | "!=" | "contains") word | ["not"] "in" "(" word, ... ")")
           | sum (RELATION sum)* | sum ["not"] "in" "(" sum, ... ")"
sum        = product (("+" | "-") product)*
product    = atom (("*" | "/") atom)*
atom       = NUMBER | FIELD | "-" atom | FUNCTION "(" sum ")" | "(" filter ")"
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from app.model.filter.language import Column, Field, FilterError, Kind, Token, fold, tokenize
from recon.base.toml_table import suggestion

MAX_LENGTH = 5000
MAX_DEPTH = 30

Columns = Callable[[str], Any]
Item = TypeVar("Item")

FUNCTIONS = {"abs": (np.abs, Kind.NUMBER), "sqrt": (np.sqrt, Kind.NUMBER), "missing": (np.isnan, Kind.FLAG)}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": lambda a, b: (a < b) | (a > b),  # false for a missing value, like every other comparison
}


@dataclass(frozen=True)
class Filter:
    text: str
    fields: frozenset[str]  # those that it reads
    _evaluate: Callable[[Columns], Any]

    def mask(self, columns: Callable[[str], Column], count: int) -> np.ndarray:
        """Which of `count` events pass."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._evaluate(columns), count)


def parse_filter(text: str, fields: Iterable[Field]) -> Filter:
    """Raises FilterError. A blank filter passes everything."""
    if len(text) > MAX_LENGTH:
        raise FilterError(f"A filter can have {MAX_LENGTH:,} characters at most", MAX_LENGTH, len(text))
    if not text.strip():
        return Filter("", frozenset(), lambda _: True)
    parser = _Parser(text, {field.name: field for field in fields})
    term = parser.whole()
    return Filter(text, frozenset(parser.used), term.evaluate)


class _Term(NamedTuple):
    kind: Kind
    evaluate: Callable[[Columns], Any]
    start: int
    end: int


class _Parser:
    def __init__(self, source: str, fields: Mapping[str, Field]) -> None:
        self.used: set[str] = set()
        self._source = source
        self._fields = fields
        self._tokens = list(tokenize(source))
        self._index = 0
        self._depth = 0

    def whole(self) -> _Term:
        term = self._any()
        if self._at(")"):
            _fail("This bracket closes nothing", self._next)
        if self._at(","):
            _fail("A comma belongs in a list after “in”; write decimals with a point", self._next)
        if self._next.kind != "end":
            self._unexpected("“and” or “or”" if term.kind is Kind.FLAG else "a comparison such as >")
        return self._checked(term, Kind.FLAG)

    def _any(self) -> _Term:
        return self._joined("or", np.logical_or, lambda: self._joined("and", np.logical_and, self._negation))

    def _joined(self, word: str, join: np.ufunc, part: Callable[[], _Term]) -> _Term:
        terms = [part()]
        while self._accept(word):
            terms.append(part())
        if len(terms) == 1:
            return terms[0]
        parts = [self._checked(term, Kind.FLAG).evaluate for term in terms]
        return self._term(Kind.FLAG, lambda columns: reduce(join, (part(columns) for part in parts)), terms[0])

    def _negation(self) -> _Term:
        first = self._next
        if not self._accept("not"):
            return self._comparison()
        inner = self._checked(self._nested(self._negation), Kind.FLAG)
        return self._term(Kind.FLAG, lambda columns: np.logical_not(inner.evaluate(columns)), first)

    def _comparison(self) -> _Term:
        field = self._fields.get(self._next.value.lower()) if self._next.kind == "name" else None
        if field is not None and field.kind is Kind.TEXT:
            return self._text_test()
        terms, relations = [self._sum()], []
        if self._at("in", "not"):
            return self._membership(self._checked(terms[0], Kind.NUMBER))
        while self._at(*_RELATIONS):
            relations.append(_RELATIONS[self._take().value])
            terms.append(self._sum())
        if not relations:
            return terms[0]
        parts = [self._checked(term, Kind.NUMBER).evaluate for term in terms]

        def evaluate(columns: Columns) -> Any:
            passed, left = np.True_, parts[0](columns)
            for relation, part in zip(relations, parts[1:], strict=True):
                right = part(columns)
                passed, left = passed & relation(left, right), right
            return passed

        return self._term(Kind.FLAG, evaluate, terms[0])

    def _membership(self, subject: _Term) -> _Term:
        negated = self._accept("not")
        items = self._list(lambda: self._checked(self._sum(), Kind.NUMBER))

        def evaluate(columns: Columns) -> Any:
            values = subject.evaluate(columns)
            found = reduce(np.logical_or, (np.equal(values, item.evaluate(columns)) for item in items))
            return ~found & ~np.isnan(values) if negated else found

        return self._term(Kind.FLAG, evaluate, subject)

    def _text_test(self) -> _Term:
        first = self._take()
        field = self._field(first)
        if not self._at("==", "!=", "contains", "in", "not"):
            self._unexpected(f"==, !=, “in” or “contains” after {field.name}")
        partial = self._at("contains")
        negated = self._at("!=", "not")
        if self._at("in", "not"):
            self._accept("not")
            words = self._list(lambda: self._word(field, field.choices))
        else:
            self._take()
            words = [self._word(field, None if partial else field.choices)]

        def evaluate(columns: Columns) -> Any:
            codes, names = columns(field.name)
            found = np.array([words[0] in fold(name) if partial else fold(name) in words for name in names], bool)
            return (found != negated)[codes]

        return self._term(Kind.FLAG, evaluate, first)

    def _word(self, field: Field, choices: tuple[str, ...] | None) -> str:
        if self._next.kind not in ("name", "text", "number"):
            self._unexpected(f"a value for {field.name}")
        token = self._take()
        if choices is not None and token.value and fold(token.value) not in map(fold, choices):
            _fail(f"There is no {field.name} “{token.value}”{suggestion(token.value.lower(), choices)}", token)
        return fold(token.value)

    def _list(self, item: Callable[[], Item]) -> list[Item]:
        self._expect("in")
        self._expect("(")
        items = [item()]
        while self._accept(","):
            items.append(item())
        self._expect(")")
        return items

    def _sum(self) -> _Term:
        return self._arithmetic(("+", "-"), lambda: self._arithmetic(("*", "/"), self._atom))

    def _arithmetic(self, symbols: tuple[str, str], part: Callable[[], _Term]) -> _Term:
        first, steps = part(), []
        while self._at(*symbols):
            self._checked(first, Kind.NUMBER)
            steps.append((_ARITHMETIC[self._take().value], self._checked(part(), Kind.NUMBER)))
        if not steps:
            return first

        def evaluate(columns: Columns) -> Any:
            value = first.evaluate(columns)
            for operation, term in steps:
                # In doubles, since a column of small integers would wrap round.
                value = operation(value, term.evaluate(columns), dtype=np.float64)
            return value

        return self._term(Kind.NUMBER, evaluate, first)

    def _atom(self) -> _Term:
        token = self._next
        if self._at("-", "+"):
            sign = -1.0 if self._take().value == "-" else 1.0
            inner = self._checked(self._nested(self._atom), Kind.NUMBER)
            return self._term(Kind.NUMBER, lambda columns: sign * inner.evaluate(columns), token)
        if self._at("("):
            inner = self._bracketed()
            return self._term(inner.kind, inner.evaluate, token)
        if token.kind not in ("number", "name"):
            self._unexpected("a name or a number")
        self._take()
        if token.kind == "number":
            # An event number may have more digits than a double holds.
            value = int(token.value) if token.value.isdigit() and len(token.value) < 20 else float(token.value)
            return self._term(Kind.NUMBER, lambda _: value, token)
        if token.value.lower() in FUNCTIONS:
            function, kind = FUNCTIONS[token.value.lower()]
            inner = self._checked(self._bracketed(), Kind.NUMBER)
            return self._term(kind, lambda columns: function(inner.evaluate(columns)), token)
        field = self._field(token)
        return self._term(field.kind, lambda columns: columns(field.name), token)

    def _bracketed(self) -> _Term:
        self._expect("(")
        inner = self._nested(self._any)
        self._expect(")")
        return inner

    def _nested(self, part: Callable[[], _Term]) -> _Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            _fail(f"A filter can be nested {MAX_DEPTH} deep at most", self._next)
        term = part()
        self._depth -= 1
        return term

    def _field(self, token: Token) -> Field:
        field = self._fields.get(token.value.lower())
        if field is None:
            usable = [field.name for field in self._fields.values() if not field.unavailable]
            _fail(f"There is no field “{token.value}”{suggestion(token.value.lower(), [*usable, *FUNCTIONS])}", token)
        if field.unavailable:
            _fail(f"{field.name} {field.unavailable}", token)
        self.used.add(field.name)
        return field

    def _term(self, kind: Kind, evaluate: Callable[[Columns], Any], first: Token | _Term) -> _Term:
        return _Term(kind, evaluate, first.start, self._tokens[self._index - 1].end)

    def _checked(self, term: _Term, kind: Kind) -> _Term:
        if term.kind is not kind:
            text = self._source[term.start : term.end]
            advice = f": compare it, as in {text} > 1" if term.kind is Kind.NUMBER else ""
            _fail(f"“{text}” is {term.kind}, not {kind}{advice}", term)
        return term

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _at(self, *symbols: str) -> bool:
        return self._next.kind == "symbol" and self._next.value in symbols

    def _take(self) -> Token:
        self._index += 1
        return self._tokens[self._index - 1]

    def _accept(self, symbol: str) -> bool:
        found = self._at(symbol)
        self._index += found
        return found

    def _expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            self._unexpected(f"“{symbol}”")

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self._next
        if token.kind == "stray" and token.value in "\"'“":
            _fail("This quotation mark is never closed", token)
        found = "the filter ends" if token.kind == "end" else f"found “{self._source[token.start : token.end]}”"
        _fail(f"Expected {wanted}, but {found}", token)


def _fail(message: str, place: Token | _Term) -> NoReturn:
    raise FilterError(message, place.start, place.end)
