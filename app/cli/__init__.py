"""The `strawscope` command. It only wires things together, and imports them when a command needs them."""

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Sequence

from app.cli.parser import parse
from app.cli.terminal import Stopped, say, stoppable
from recon.base.errors import InputError
from recon.base.text import SPELT_OUT
from recon.study.workers import WorkerError

FAILED, BAD_INPUT = 1, 2
_YOUNG_OBJECTS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show χ² ≤ 5 gets chi2 <= 5.
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors=SPELT_OUT)  # type: ignore[union-attr]
    if arguments is None:
        # The libraries make some 200,000 lasting objects, and searching those for garbage slows the start and the exit.
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    try:
        options = parse(sys.argv[1:] if arguments is None else list(arguments))
        with contextlib.nullcontext() if options.command == "window" else stoppable(arguments is None):
            status = options.run(options) or 0
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except (InputError, WorkerError) as error:
        say(f"strawscope: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except (Stopped, KeyboardInterrupt) as stop:
        say("strawscope: stopped")
        return 128 + (stop.signal if isinstance(stop, Stopped) else 2)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
