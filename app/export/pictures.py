"""Anything that can paint itself, as an image, or as a PNG, SVG or PDF file."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtCore import QBuffer, QMarginsF, QRectF, QSize, QSizeF
from PyQt6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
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
        with QPainter(device) as painter, flattened(painter, logical_size(picture.size, picture.scale)) as flat:
            picture.paint(flat)
    with atomic_output(path, inputs) as partial:
        partial.write_bytes(buffer.data().data())


def _svg(picture: Picture, buffer: QBuffer) -> QSvgGenerator:
    svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the first version with clipping
    svg.setOutputDevice(buffer)
    svg.setResolution(dots_per_inch())
    svg.setSize(picture.size)
    svg.setViewBox(QRectF(0, 0, picture.size.width() / picture.scale, picture.size.height() / picture.scale))
    svg.setTitle(picture.title)
    svg.setDescription(f"Made by Strawscope {__version__}")
    return svg


def _pdf(picture: Picture, buffer: QBuffer) -> QPdfWriter:
    pdf = QPdfWriter(buffer)
    pdf.setResolution(dots_per_inch())
    points = QSizeF(picture.size) * (72 / dots_per_inch() / picture.scale)
    pdf.setPageSize(QPageSize(points, QPageSize.Unit.Point, "", QPageSize.SizeMatchPolicy.ExactMatch))
    pdf.setPageMargins(QMarginsF())
    pdf.setTitle(picture.title)
    pdf.setCreator(f"Strawscope {__version__}")
    return pdf
