"""The command that simulates a new file of events and opens it."""

from pathlib import Path
from typing import TYPE_CHECKING

import recon
from app.window.shell import Shell

if TYPE_CHECKING:
    from app.simulate.dialog import NewDialog
    from recon.sim import Simulation


def install(shell: Shell) -> None:
    dialog: NewDialog | None = None

    def ask() -> None:
        nonlocal dialog
        if dialog is None:
            from app.simulate.dialog import NewDialog

            dialog = NewDialog(shell.session, shell)
            dialog.simulated.connect(lambda path, simulation: _open(shell, path, simulation))
            shell.on_close(dialog.shut_down)
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()

    shell.add_action("File", "New simulated events…", ask, "Ctrl+N")


def _open(shell: Shell, path: Path, simulation: "Simulation") -> None:
    from recon.sim.options import IMITATORS

    def show(file: "recon.EventFile") -> None:
        shell.session.set_file(file)
        settings, (low, high) = shell.session.settings, simulation.momentum or (0, 0)
        unsought = []
        is_other_charge = simulation.signal != "cosmic" and (simulation.signal == "positron") != (settings.charge > 0)
        if not settings.both_charges and is_other_charge:
            unsought.append("charge")
        if simulation.signal in IMITATORS and not simulation.has_times(file.geometry):
            unsought.append("particle" if simulation.signal == "muon" else "direction")
        if simulation.momentum and not settings.p_min <= low <= high <= settings.p_max:
            unsought.append("momentum window")
        if (
            simulation.pitch
            and not settings.pitch_min <= simulation.pitch[0] <= simulation.pitch[1] <= settings.pitch_max
        ):
            unsought.append("pitch window")
        advice = f" To find their tracks, change the {' and the '.join(unsought)} in the settings." if unsought else ""
        shell.notify(f"Simulated {len(file):,} events.{advice}", seconds=20 if unsought else 6)

    shell.session.load(path, lambda: recon.open_events(path), show)
