"""The interface that users' programs rely on, a line for each promise. A release renews the list with

python -m tests.released > tests/released_interface.txt
"""

import dataclasses
import enum
import inspect

import app
import recon
import recon.sim
import resources
from app.cli import parser
from app.model.event_list.fields import LIST_FIELDS


def arguments(name, function):
    """Each by its place if it has one, and whether it can be left out. What a call needs is one promise."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    for place, each in enumerate(named):
        yield f"{name}({each.name})"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}({each.name}) in place {place}"
    yield f"{name}() needs {' '.join(each.name for each in named if each.default is each.empty)}".strip()


def members(name, thing):
    yield name
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{key} = {member.value}" for key, member in thing.__members__.items())
    elif callable(thing) and thing is not recon.Settings:
        yield from arguments(name, thing)
    if isinstance(thing, type):
        own = [base for base in thing.__mro__ if base.__module__.startswith("recon")]
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for key in {*fields, *(key for base in own for key in vars(base))}:
            if not key.startswith("_"):
                yield f"{name}.{key}"
                if inspect.isroutine(member := getattr(thing, key, None)):
                    yield from arguments(f"{name}.{key}", member)


def flags():
    for command, add_options in {"": parser._window, **{k: v[1] for k, v in parser._COMMANDS.items()}}.items():
        add_options(options := parser._Parser())
        for action in options._actions:
            for flag in action.option_strings:
                yield from (f"strawscope {command} {flag} {choice}".strip() for choice in ("", *(action.choices or ())))


def interface():
    lines = set(flags()) | {f"filter {name}" for name in LIST_FIELDS}
    lines |= {f"setting {name}" for name in recon.Settings().as_dict()}
    public = {recon: recon.__all__, recon.sim: ("Simulation", "simulate"), app: ["show"], resources: ["sample_events"]}
    for module, names in public.items():
        for name in names:
            lines.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    return lines


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
