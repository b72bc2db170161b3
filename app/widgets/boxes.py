"""Rows and columns of widgets."""

from typing import TypeAlias

from PyQt6.QtWidgets import QBoxLayout, QLayout, QWidget

_Item: TypeAlias = QWidget | QLayout | None
_Margins = tuple[int, int, int, int]


def row_of(*items: _Item, stretch: _Item = None, margins: _Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """None is a gap that takes the spare room."""
    box = QBoxLayout(QBoxLayout.Direction.LeftToRight)
    box.setContentsMargins(*margins)
    box.setSpacing(4)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, int(item is stretch))
        else:
            box.addWidget(item, int(item is stretch))
    return box


def column_of(*items: _Item, stretch: _Item = None, margins: _Margins = (0, 0, 0, 0)) -> QBoxLayout:
    box = row_of(*items, stretch=stretch, margins=margins)
    box.setDirection(QBoxLayout.Direction.TopToBottom)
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
