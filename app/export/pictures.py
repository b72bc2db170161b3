"""Anything that can paint itself, as an image, or as a PNG, SVG or PDF file."""

import html
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSize, QSizeF
from PyQt6.QtGui import QFont, QFontInfo, QImage, QPageSize, QPainter, QPdfWriter
from PyQt6.QtSvg import QSvgGenerator

from app.views.flatten import dots_per_inch, flattened
from recon import InputError, __version__
from recon.base.atomic import atomic_output

SUFFIXES = (".png", ".svg", ".pdf")
SMALLEST_SIDE, LARGEST_SIDE = 16, 16_000


class Picture(NamedTuple):
    paint: Callable[[QPainter], None]  # in units of `scale` pixels
    size: QSize  # in pixels
    scale: float
    title: str = ""
    inches: float | None = None  # its width in print, if that matters


def check_size(size: QSize) -> None:
    if not all(SMALLEST_SIDE <= side <= LARGEST_SIDE for side in (size.width(), size.height())):
        raise InputError(f"A picture's sides must be from {SMALLEST_SIDE} to {LARGEST_SIDE:,} pixels")


def logical_size(size: QSize, scale: float) -> QSize:
    return QSize(math.ceil(size.width() / scale - 1e-6), math.ceil(size.height() / scale - 1e-6))


def as_image(picture: Picture) -> QImage:
    check_size(picture.size)
    image = QImage(picture.size, QImage.Format.Format_ARGB32_Premultiplied)
    if image.isNull():
        raise InputError("There is not enough memory for a picture of this size")
    image.fill(0)
    with QPainter(image) as painter:
        painter.scale(picture.scale, picture.scale)
        picture.paint(painter)
    image.convertTo(QImage.Format.Format_RGB32)
    image.setText("Title", picture.title)
    if picture.inches is not None:
        image.setDotsPerMeterX(dots := round(image.width() / picture.inches / 0.0254))
        image.setDotsPerMeterY(dots)
    return image


def save_picture(picture: Picture, path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """The suffix chooses the format. The bytes are made in memory, because Qt's writers hide a full disk."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot write {path}: a picture's name must end in .png, .svg or .pdf")
    check_size(picture.size)
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix == ".png":
        as_image(picture).save(buffer, "PNG")
    else:
        device = (_svg if suffix == ".svg" else _pdf)(picture, buffer)
        with QPainter(device) as painter:
            if suffix == ".pdf":
                page = _page(picture) * (picture.scale * dots_per_inch() / 72)
                painter.scale(page.width() / picture.size.width(), page.height() / picture.size.height())
            with flattened(painter, logical_size(picture.size, picture.scale)) as flat:
                picture.paint(flat)
    data = buffer.data().data()
    with atomic_output(path, inputs) as partial:
        partial.write_bytes(_with_known_fonts(data) if suffix == ".svg" else data)


def _with_known_fonts(svg: bytes) -> bytes:
    """Qt writes an alias such as "Sans Serif", for which a browser takes Times. Verdana is as wide as DejaVu Sans."""
    family = html.escape(QFontInfo(QFont()).family())
    return svg.replace(
        f'font-family="{QFont().family()}"'.encode(), f'font-family="{family}, Verdana, sans-serif"'.encode()
    )


def _svg(picture: Picture, buffer: QBuffer) -> QSvgGenerator:
    svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the first version with clipping
    svg.setOutputDevice(buffer)
    svg.setResolution(dots_per_inch() if picture.inches is None else round(picture.size.width() / picture.inches))
    svg.setSize(picture.size)
    svg.setViewBox(QRectF(0, 0, picture.size.width() / picture.scale, picture.size.height() / picture.scale))
    svg.setTitle(picture.title)
    svg.setDescription(f"Made by Strawscope {__version__}")
    return svg


def _page(picture: Picture) -> QSizeF:
    """In whole points, as Qt's pages are. The picture is stretched to fill it, or a white sliver would be left."""
    inches = picture.inches or picture.size.width() / picture.scale / dots_per_inch()
    return QSizeF((picture.size * (72 * inches / picture.size.width())).expandedTo(QSize(1, 1)))


def _pdf(picture: Picture, buffer: QBuffer) -> QPdfWriter:
    pdf = QPdfWriter(buffer)
    pdf.setResolution(dots_per_inch())
    pdf.setPageSize(QPageSize(_page(picture), QPageSize.Unit.Point, "", QPageSize.SizeMatchPolicy.ExactMatch))
    pdf.setPageMargins(QMarginsF())
    pdf.setTitle(picture.title)
    pdf.setCreator(f"Strawscope {__version__}")
    return pdf
