"""`recon.step` and `recon.setting`."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from recon.base.errors import InputError
from recon.records.status import ROAD, SIDES, SLICES, Stage
from recon.settings.declaration import Declaration, Value
from recon.settings.user_step import LiveCode, UserStep

_PLACES = (str(SLICES), *(stage.value for stage in Stage if stage is not Stage.KALMAN), str(ROAD), str(SIDES))
_REPLACEABLE = (Stage.COMPTON.value, Stage.CALORIMETER.value, Stage.TRACKER.value)


def setting(
    default: Value,
    help: str = "",
    limits: tuple[float, float] | None = None,
    unit: str = "",
    *,
    choices: Sequence[Value] = (),
) -> Any:
    """As the default of a step's parameter: a setting with help, a range and a unit. The step is given its value."""
    default = default.item() if isinstance(default, np.generic) else default
    if not isinstance(default, int | float | str):
        raise InputError(f"A setting is a number, a switch or one of some words, not {default!r}")
    if isinstance(default, str) and not choices:
        raise InputError(f"A setting that is a word, as {default!r} is, needs `choices`")
    if limits is not None and not (len(limits) == 2 and all(map(math.isfinite, limits)) and limits[0] <= limits[1]):
        raise InputError(f"A setting's limits are its lowest and its highest value, not {limits!r}")
    limits = None if limits is None else (limits[0], limits[1])
    return Declaration("", "", default, default, None, str(help), str(unit), limits, tuple(choices))


def step(
    function: Callable[..., Any] | None = None, /, *, after: str | None = None, replaces: str | Sequence[str] = ()
) -> Any:
    """Make a function of `hits` a step, which runs `after` a stage (by default "raw") or `replaces` some.

    It returns a mask of the hits to keep, or cuts from `hits.cut`. One that replaces "tracker" is a finder, and
    returns a list of helices or sets of hits. Further parameters with defaults are its settings.
    """
    if function is not None and not callable(function):
        raise InputError(f"Name the place of a step, as in @recon.step(after={function!r})")
    replaced = tuple(map(str, [replaces] if isinstance(replaces, str) else replaces))
    if replaced and after is not None:
        raise InputError("A step runs `after` a stage or `replaces` one, not both")
    if wrong := [name for name in replaced if name not in _REPLACEABLE]:
        raise InputError(f"A step can replace {', '.join(_REPLACEABLE)}, but not {wrong[0]!r}")
    place = "" if replaced else str(Stage.RAW if after is None else after)
    if place and place not in _PLACES:
        raise InputError(f"A step can run after {', '.join(_PLACES)}, but not after {place!r}")

    def made(function: Callable[..., Any]) -> UserStep:
        name = getattr(function, "__name__", "")
        if not name.isidentifier():
            raise InputError("A step goes by its function's name, so write it with `def`")
        if name in (*Stage, SLICES):
            raise InputError(f"{name} is the name of a stage. Give the function another.")
        return UserStep(
            name=name,
            code=LiveCode(function),
            after=place,
            replaces=tuple(stage for stage in _REPLACEABLE if stage in replaced),
            purpose=(inspect.getdoc(function) or "Your own step").partition("\n")[0].rstrip("."),
            declarations=tuple(_declarations(name, function)),
        )

    return made if function is None else made(function)


def _declarations(name: str, function: Callable[..., Any]) -> list[Declaration]:
    signature, declarations = inspect.signature(function), []
    try:
        signature.bind(None)
    except TypeError:
        raise InputError(f"Step {name} must take `hits`, and any other parameter must have a default") from None
    for parameter in list(signature.parameters.values())[1:]:
        default = parameter.default
        if isinstance(default, int | float | np.integer | np.floating | np.bool_):
            default = setting(default)  # type: ignore[arg-type]
        if isinstance(default, Declaration):
            told = default.help or f"A parameter of {name}."
            declarations.append(default._replace(name=f"{name}.{parameter.name}", group=name, help=told))
            declarations[-1].checked(default.tuned)
    return declarations
