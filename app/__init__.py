"""Strawscope's window and command line. Importing this package does not import Qt."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Iterable
    from os import PathLike

    from recon import Event, EventFile, Geometry, Settings, Trace
    from recon.steps.user.loading import StepSource

__all__ = ["show"]


def show(
    events: "Event | Trace | Iterable[Event] | EventFile | str | PathLike[str]",
    geometry: "Geometry | str | None" = None,
    settings: "Settings | None" = None,
    *,
    block: bool | None = None,
    steps: "StepSource | Iterable[StepSource] | None" = None,
    tracks: Any = None,
) -> Any:
    """Open the window on an event, a trace, several events, an open file or a file's name, and return the window.

    Events carry no geometry, so give one unless they are MECO's. In a script this waits until the window is closed.
    In IPython, or inside another Qt program, it returns at once. `block` decides otherwise. Raises InputError.
    `steps` are your own, as for `recon.reconstruct`. `tracks` are another program's: what `EventFile.with_tracks`
    takes, or for one event a list of `OtherTrack`s or of lists of hits. A trace is shown as it is.
    """
    from app.window.scripting import show_events

    return show_events(events, geometry, settings, block, steps, tracks)
