"""The menu of recently opened files."""

import os
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QMenu

from app.model.source import on_disk
from app.window.main_window import MainWindow
from recon.io.locations import joined

_KEY, _MOST = "recent_files", 10


class RecentMenu(QMenu):
    def __init__(self, shell: MainWindow) -> None:
        super().__init__("Open recent", shell)
        self._shell = shell
        shell.session.file_changed.connect(self._note)
        self.aboutToShow.connect(self._fill)

    def _locations(self) -> list[str]:
        return [each for each in self._shell.preferences.get(_KEY, list[str]()) if isinstance(each, str)]

    def _note(self) -> None:
        if (file := on_disk(self._shell.session.file)) is not None:
            location = (
                os.path.abspath(file.location)
                if len(file.paths) == 1
                else joined([path.absolute() for path in file.paths])
            )
            self._shell.preferences.set(_KEY, list(dict.fromkeys([location, *self._locations()]))[:_MOST])

    def _fill(self) -> None:
        self.clear()
        for index, location in enumerate(self._locations(), 1):
            path = Path(location)
            text = f"{path.name}   ({path.parent})".replace("&", "&&").replace("\t", " ")
            self.addAction(f"&{index % 10}  {text}", partial(self._shell.opener.open, location))
        self.addSeparator()
        if forget := self.addAction("Forget these", partial(self._shell.preferences.set, _KEY, [])):
            forget.setEnabled(bool(self._locations()))
