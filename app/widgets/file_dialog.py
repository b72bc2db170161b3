"""The one file dialog."""

from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget


def ask_paths(
    parent: QWidget, title: str, start: Path, kinds: str, *, save: bool = False, several: bool = False
) -> list[Path]:
    """`start` is a folder; when saving, a file, whose suffix is added to a bare name before it is checked."""
    dialog, modes = QFileDialog(parent, title, str(start.parent if save else start), kinds), QFileDialog.FileMode
    dialog.setFileMode(modes.AnyFile if save else modes.ExistingFiles if several else modes.ExistingFile)
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))
        dialog.selectFile(start.name)
    chosen = [Path(name) for name in dialog.selectedFiles()] if dialog.exec() else []
    dialog.deleteLater()
    return chosen


def ask_path(parent: QWidget, title: str, start: Path, kinds: str, *, save: bool = False) -> Path | None:
    return next(iter(ask_paths(parent, title, start, kinds, save=save)), None)
