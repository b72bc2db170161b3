"""What can be typed next in a filter."""

from collections.abc import Sequence
from typing import NamedTuple

from app.model.filter.language import Field, Kind, Token, fold, quoted, tokenize

_FUNCTIONS = (("abs(", "absolute value"), ("sqrt(", "square root"), ("missing(", "true where there is no value"))
_JOINS = (("and", "both hold"), ("or", "either holds"))
_TEXT_TESTS = (("==", "is"), ("!=", "is not"), ("contains", "has this text in it"), ("in (", "is one of"))
_NUMBER_TESTS = ((">", "above"), ("<", "below"), ("==", "equal to"), ("in (", "is one of"))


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
