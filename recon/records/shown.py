"""Lets a notebook show a record."""

from typing import Any


class ShownInNotebook:
    """matplotlib is slow to import, so the drawing is fetched only when a notebook asks."""

    def _repr_html_(self: Any) -> str:
        from recon.study.notebook import html

        return html(self)

    def _repr_png_(self: Any) -> bytes | None:
        from recon.study.notebook import png

        return png(self)
