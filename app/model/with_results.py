"""Opens events together with a results file, or by way of one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import recon
from recon import InputError
from recon.io.locations import split_location


def open_with_results(
    paths: Sequence[str | Path], results: str | Path | None, options: dict[str, Any]
) -> tuple["recon.EventFile", Path | None]:
    """The events, and the results file that is named for them or is among `paths`.

    Results alone open the events that they record. Their geometry serves unless `options` name one.
    """
    from recon.io.results import results_about, results_geometry  # with uproot

    if results is None:
        try:
            return recon.open_events(paths[0] if len(paths) == 1 else paths, **options), None
        except InputError:
            found = [path for path in paths if results_about(path)]
            if len(found) != 1:
                raise
            results, paths = found[0], [path for path in paths if path is not found[0]]
    geometry = options.get("geometry") or results_geometry(results)
    paths = paths or [_recorded_input(name, Path(results)) for name in results_about(results).get("inputs", ())]
    if not paths:
        raise InputError(f"{results} does not name its events. Open them first.")
    options = options | {"geometry": geometry}
    return recon.open_events(paths, **options), Path(results)


def _recorded_input(location: object, results: Path) -> str:
    """As it was typed, and so perhaps from another folder."""
    name = str(location)
    for place in (name, os.path.join(results.parent, name), os.path.join(results.parent, os.path.basename(name))):
        if os.path.isfile(split_location(place)[0]):
            return place
    raise InputError(f"{results} holds the results of {name}, which cannot be found. Open the two files together.")
