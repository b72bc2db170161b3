"""Chooses a picture's subject, size and theme, with a preview."""

from functools import partial

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QKeyEvent, QPixmap
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
)

from app.export.commands import ExportCommands, PictureRequest
from app.export.pictures import LARGEST_SIDE, SMALLEST_SIDE, SUFFIXES, as_image
from app.export.sheet import MEDIA
from app.theme import THEMES
from recon import InputError

_PREVIEW = QSize(760, 430)
_FIRST_MAGNIFICATION = 2


class ExportDialog(QDialog):
    def __init__(self, commands: ExportCommands) -> None:
        super().__init__(commands.shell)
        self._commands, self._preferences = commands, commands.shell.preferences
        self.setWindowTitle("Export a picture")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.subject, self.theme = QComboBox(), QComboBox()
        for subject, title in commands.subjects().items():
            self.subject.addItem(title, subject)
        self.subject.setCurrentIndex(self.subject.findData(commands.in_front()))
        self.medium = QComboBox()
        self.medium.setToolTip("Sets the size, with type that can be read there")
        self.medium.addItem("Screen", "")
        for name, medium in MEDIA.items():
            self.medium.addItem(medium.title, name)
        self.medium.setCurrentIndex(max(self.medium.findData(self._preferences.get("picture_medium", "")), 0))
        self.theme.addItems(THEMES)
        self.theme.setCurrentText(self._preferences.get("picture_theme", commands.shell.session.theme.name))
        self.caption = QCheckBox("Caption")
        self.caption.setChecked(True)
        self.pixels_wide, self.pixels_high = QSpinBox(), QSpinBox()
        for side in (self.pixels_wide, self.pixels_high):
            side.setRange(SMALLEST_SIDE, LARGEST_SIDE)
            side.setKeyboardTracking(False)
            side.valueChanged.connect(self._refresh)
        self.preview = QLabel()
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.buttons: dict[str, QPushButton] = {}
        self._lay_out()
        self.subject.currentIndexChanged.connect(self._on_subject)
        self.medium.currentIndexChanged.connect(self._on_subject)
        self.theme.currentIndexChanged.connect(self._refresh)
        self.caption.toggled.connect(self._refresh)
        self._on_subject()

    def _lay_out(self) -> None:
        choices, row = QHBoxLayout(), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        row.rejected.connect(self.reject)
        for suffix in ("", *SUFFIXES):
            button = self.buttons[suffix] = QPushButton(f"Save as {suffix[1:].upper()}…" if suffix else "Copy")
            button.setAutoDefault(False)
            button.clicked.connect(partial(self._export, suffix))
            row.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
        for widget in (self.subject, self.medium, self.theme, self.caption):
            choices.addWidget(widget)
        choices.addStretch()
        for each in (self.pixels_wide, QLabel("×"), self.pixels_high, QLabel("pixels")):
            choices.addWidget(each)
        column = QVBoxLayout(self)
        column.addLayout(choices)
        column.addWidget(self.preview)
        column.addWidget(row)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """Enter confirms a size; it must not close the dialog."""
        if event is not None and event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def order(self) -> PictureRequest:
        size = QSize(self.pixels_wide.value(), self.pixels_high.value())
        subject, theme = self.subject.currentData(), self.theme.currentText()
        medium = MEDIA.get(self.medium.currentData()) if self._commands.widget_of(subject) is None else None
        return PictureRequest(subject, size, theme, self.caption.isChecked(), medium)

    def _on_subject(self) -> None:
        subject = self.subject.currentData()
        # A part of the screen keeps its shape and its colours.
        for control in (self.pixels_high, self.medium, self.theme, self.caption):
            control.setEnabled(self._commands.widget_of(subject) is None)
        for suffix in (".svg", ".pdf"):
            self.buttons[suffix].setEnabled(self._commands.has_vectors(subject))
        medium = self.order().medium
        self._set_size(medium.size(subject) if medium else self._commands.natural_size(subject) * _FIRST_MAGNIFICATION)
        self._refresh()

    def _set_size(self, size: QSize) -> None:
        for side, pixels in ((self.pixels_wide, size.width()), (self.pixels_high, size.height())):
            side.blockSignals(True)
            side.setValue(pixels)
            side.blockSignals(False)

    def _refresh(self) -> None:
        if (widget := self._commands.widget_of(self.subject.currentData())) is not None:
            self._set_size(widget.size() * (self.pixels_wide.value() / widget.width()))
        ratio = self.devicePixelRatioF()
        try:
            with self._commands.picture(self.order()) as picture:
                small = picture.size.scaled(_PREVIEW * ratio, Qt.AspectRatioMode.KeepAspectRatio)
                image = as_image(
                    picture._replace(size=small, scale=picture.scale * small.width() / picture.size.width())
                )
        except InputError:  # a sliver too thin to preview
            self.preview.clear()
            return
        image.setDevicePixelRatio(ratio)
        self.preview.setPixmap(QPixmap.fromImage(image))

    def _export(self, suffix: str) -> None:
        commands, order = self._commands, self.order()
        try:
            if not suffix:
                commands.copy(order)
            elif path := commands.ask_path("Save the picture", order.subject.split()[-1], suffix[1:].upper(), suffix):
                commands.save(order, path)
            else:
                return
        except InputError as error:
            commands.shell.show_error(str(error))
            return
        self._preferences.set("picture_theme", order.theme)
        self._preferences.set("picture_medium", self.medium.currentData())
        self.accept()
