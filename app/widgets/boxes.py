"""Rows and columns of widgets."""

from PyQt6.QtWidgets import QBoxLayout, QLayout, QWidget


def row_of(*items: QWidget | QLayout | None, stretch: QWidget | QLayout | None = None) -> QBoxLayout:
    """None is a gap that takes the spare room."""
    return _box(QBoxLayout.Direction.LeftToRight, items, stretch)


def column_of(*items: QWidget | QLayout | None, stretch: QWidget | QLayout | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, items, stretch)


def _box(direction: QBoxLayout.Direction, items: tuple[QWidget | QLayout | None, ...], stretch: object) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(4)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, int(item is stretch))
        else:
            box.addWidget(item, int(item is stretch))
    return box


def holder(layout: QLayout, width: int | None = None) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    if width is not None:
        widget.setFixedWidth(width)
    return widget


def fill(panel: QWidget, layout: QLayout) -> None:
    layout.setContentsMargins(4, 4, 4, 2)
    panel.setLayout(layout)
