"""Calls a user's function, and checks what it returns."""

import dis
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Mask
from recon.base.errors import InputError
from recon.records.helix import Helix
from recon.settings.declaration import Value
from recon.settings.user_step import FileCode, UserStep
from recon.steps.user.hits import Hits, UserCut
from recon.steps.user.loading import Interrupted, StepError, at_line, blamed, function_of

_FILTER = "Return a mask of the hits to keep, their indices, or cuts from hits.cut."
_FINDER = "Return a list of helices or of sets of hits, or [] for none."


class Answer(NamedTuple):
    cuts: tuple[UserCut, ...] = ()
    masks: tuple[Mask, ...] = ()  # a filter's: a hit must be in all
    found: tuple[Helix | Mask, ...] = ()  # a finder's
    seconds_away: float = 0.0  # that it took, if in another process


# Raises StepError. With None it leaves the call to another.
Caller = Callable[[UserStep, Hits, Mapping[str, Value]], Answer | None]


def call_here(step: UserStep, hits: Hits, values: Mapping[str, Value]) -> Answer:
    own: FileCode | str = step.code if isinstance(step.code, FileCode) else ""
    try:
        function = function_of(step)
        body = getattr(inspect.unwrap(function), "__code__", None)
        own = own or (body.co_filename if body else "")
        returned = function(hits, **values)
        returned = list(returned) if isinstance(returned, Iterator) else returned
    except StepError:
        raise
    except (Exception, SystemExit, Interrupted) as error:
        raise blamed(error, own) from error
    try:
        return _finder_answer(returned, hits, step) if step.is_finder else _filter_answer(returned, hits, step)
    except InputError as error:
        problem = f"it returned {error}. {_FINDER if step.is_finder else _FILTER}"
        raise at_line(problem, own, _return_line(body)) from None


_callers: list[Caller] = []


def call(step: UserStep, hits: Hits, values: Mapping[str, Value]) -> Answer:
    for caller in _callers[::-1]:
        if (answer := caller(step, hits, values)) is not None:
            return answer
    return call_here(step, hits, values)


@contextmanager
def called_by(caller: Caller) -> Iterator[None]:
    """For every thread of this process. A window has steps run where it can stop them."""
    _callers.append(caller)
    try:
        yield
    finally:
        _callers.remove(caller)


def _return_line(body: Any) -> int:
    """The function has ended by now, so which of several returns it took is not known; its `def` then stands in."""
    if body is None:
        return 0
    steps = list(dis.get_instructions(body))
    lines = {each.positions.lineno for each in steps if each.opname.startswith("RETURN_") and each.positions}
    starts = sorted(line for _, line in dis.findlinestarts(body) if line and line > body.co_firstlineno)
    return (lines.pop() or 0) if len(lines) == 1 else starts[0] - 1 if starts else body.co_firstlineno


def _is_numbers(value: Any) -> bool:
    return all(isinstance(item, int | float | np.generic) for item in value)


def _items(returned: Any) -> list[Any]:
    """One thing, or a list of things."""
    if isinstance(returned, np.ndarray) and returned.ndim == 2:
        return list(returned)
    is_list = isinstance(returned, list | tuple) and not isinstance(returned, UserCut)
    return list(returned) if is_list and not (returned and _is_numbers(returned)) else [returned]


def _mask(value: Any, count: int) -> Mask:
    if value is None:
        raise InputError("None")
    try:
        array = np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
    except Exception:
        array = np.array(None)
    if array.ndim == 0:
        raise InputError(f"a single {type(value).__name__}")
    if array.ndim > 1:
        raise InputError(f"an array of shape {array.shape}")
    if array.dtype == bool:
        if len(array) != count:
            raise InputError(f"a mask of {len(array)} values for {count} hits")
        return np.array(array)
    if len(array) and array.dtype.kind not in "iu":
        raise InputError(f"an array of {array.dtype}")
    if len(outside := array[(array < 0) | (array >= count)]):
        raise InputError(f"index {outside[0]}, and the hits are 0 to {count - 1}")
    if len(array) == count > 2 and array.max() <= 1:
        raise InputError("a 0 or 1 for each hit, which as indices would name hits 0 and 1 alone")
    mask = np.zeros(count, bool)
    mask[array.astype(np.int64)] = True
    return mask


def _cuts(items: list[Any], step: UserStep) -> tuple[UserCut, ...]:
    cuts = tuple(item for item in items if isinstance(item, UserCut))
    known = ["", *(item.name.removeprefix(f"{step.name}.") for item in step.declarations)]
    for cut in cuts:
        if cut.setting not in known:
            raise InputError(f"a cut with the setting {cut.setting!r}, which is none of its parameters")
    return cuts


def _filter_answer(returned: Any, hits: Hits, step: UserStep) -> Answer:
    if isinstance(returned, np.ndarray) and returned.ndim > 1:
        raise InputError(f"an array of shape {returned.shape}")
    items = _items(returned) or [[]]
    if any(isinstance(item, Helix) for item in items):
        raise InputError('a helix, which only a step with replaces="tracker" may')
    masks = tuple(_mask(item, len(hits)) for item in items if not isinstance(item, UserCut))
    return Answer(_cuts(items, step), masks)


def _finder_answer(returned: Any, hits: Hits, step: UserStep) -> Answer:
    items, found = _items(returned), []
    for item in items:
        if isinstance(item, UserCut):
            if not isinstance(item.value, float):
                raise InputError("a cut on each hit, which belongs in a step before the finder")
        elif isinstance(item, Helix):
            try:
                numbers = [float(number) for number in astuple(item)]
            except (TypeError, ValueError):
                raise InputError("a helix whose parameters are not single numbers") from None
            if not all(map(math.isfinite, numbers)) or not item.turn_rate or not item.radius:
                raise InputError(f"a helix that is not one: {item}")
            found.append(Helix(*numbers))
        else:
            found.append(_mask(item, len(hits)))  # type: ignore[arg-type]
    return Answer(_cuts(items, step), found=tuple(found))
