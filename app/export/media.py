"""What a picture can be made for. Each fixes the size of the type on the wall or the page, whatever the pixels."""

from typing import NamedTuple

from PyQt6.QtCore import QSize


class Medium(NamedTuple):
    title: str
    inches: float  # wide
    pixels: int  # wide, unless others are asked for
    layout_width: int  # in the views' own units, of which their smallest numbers take 10
    layout_heights: dict[str, int]  # by view; "" for the rest

    def size(self, view: str) -> QSize:
        height = self.layout_heights.get(view, self.layout_heights[""])
        return QSize(self.pixels, round(height * self.pixels / self.layout_width))


MEDIA = {
    "slide": Medium("Slide, 16:9", 40 / 3, 1920, 768, {"": 432}),
    "column": Medium("Journal column, 86 mm", 86 / 25.4, 2032, 344, {"": 340, "window": 760, "maps": 560, "xy": 420}),
}
