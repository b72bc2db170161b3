"""The table of wires that every detector comes down to, from layouts, a file or conditions."""

import math
import re
from dataclasses import dataclass, fields
from enum import IntFlag
from functools import cached_property
from typing import Any

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.base.errors import InputError
from recon.base.toml_table import suggestion

# The names and bits are those of Mu2e's status tables.
WireStatus = IntFlag(
    "WireStatus",
    "Absent NoWire NoHV NoLV NoGas LowGasGain NoHVPreamp NoCalPreamp NoADC NoTDC Disabled "
    "Sparking Noise Pickup Suppress",
)
_SILENT = 0xFF | WireStatus.Disabled
_MASKED = _SILENT | WireStatus.Suppress
_NOISY = WireStatus.Sparking | WireStatus.Noise | WireStatus.Pickup

# Wires within this angle of each other share a map. It widens until there are few enough maps.
_SAME_DIRECTION = math.radians(1)


def status_names(status: int) -> str:
    """As in Mu2e's tables: "NoHV:NoGas"."""
    return ":".join(str(flag.name) for flag in WireStatus if status & flag)


def status_in_words(status: int) -> str:
    """For a hit's story; empty for a straw of which nothing is known."""
    if status == WireStatus.Disabled:
        return "its straw is listed as dead"
    kind = "masked" if status & _MASKED else "listed as noisy" if status & _NOISY else "flagged"
    return f"its straw is {kind} ({status_names(status)})" if status else ""


def status_of(text: str) -> int:
    """From names joined by ":", or from their bits in hexadecimal."""
    bits, status = {str(flag.name).lower(): int(flag) for flag in WireStatus}, 0
    for word in filter(None, map(str.strip, text.split(":"))):
        if re.fullmatch("0[xX][0-9a-fA-F]{1,8}", word) and int(word, 16) < 1 << len(bits):
            status |= int(word, 16)
        elif word.lower() in bits:
            status |= bits[word.lower()]
        else:
            hint = suggestion(word, WireStatus.__members__) or f"; they are {', '.join(WireStatus.__members__)}"
            raise InputError(f"{word[:40]!r} is no status of a wire{hint}")
    return status


@dataclass(frozen=True, eq=False, kw_only=True)
class Wires:
    """One row a wire, in order of address. Lengths are in mm and times in ns."""

    module: Ints
    view: Ints
    straw: Ints
    ends: Floats  # (wires, 2, 3). A hit's `along` runs from the first towards the second.
    radius: Floats  # the longest drift distance
    sigma: Floats  # of a drift radius
    time_offset: Floats  # added to a raw time
    status: Ints  # WireStatus

    def __len__(self) -> int:
        return len(self.module)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def address(self) -> tuple[Ints, Ints, Ints]:
        return self.module, self.view, self.straw

    @cached_property
    def middle(self) -> Floats:
        return np.asarray(self.ends.mean(axis=1))

    @cached_property
    def half_length(self) -> Floats:
        return np.asarray(np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1) / 2)

    @cached_property
    def direction(self) -> Floats:
        """Unit vectors, from the first end to the second."""
        return np.asarray((self.ends[:, 1] - self.ends[:, 0]) / (2 * self.half_length[:, None]))

    @cached_property
    def chamber(self) -> Ints:
        """The number of each wire's (module, view), among those that have wires."""
        is_first = (np.diff(self.module) != 0) | (np.diff(self.view) != 0)
        return np.concatenate([[0], np.cumsum(is_first)])

    @cached_property
    def is_absent(self) -> Mask:
        """Not installed: it has no material, and is not drawn."""
        return self.status & WireStatus.Absent != 0

    @cached_property
    def is_silent(self) -> Mask:
        """It gives no signal."""
        return self.status & _SILENT != 0

    @cached_property
    def is_masked(self) -> Mask:
        """Silent or suppressed: its hits are dropped, and a track that leaves none there has missed nothing."""
        return self.status & _MASKED != 0

    @cached_property
    def is_noisy(self) -> Mask:
        """Its hits are used, but many are not a particle's."""
        return self.status & _NOISY != 0


def frames_along(directions: Floats) -> Floats:
    """(n, 3, 3): for each direction of wires, unit vectors across them, in depth and along them.

    Depth is as near z as it can be; for wires that themselves run along z, as near y.
    """
    depth = np.where(np.abs(directions[:, 2:]) > 0.9, [0.0, 1.0, 0.0], [0.0, 0.0, 1.0])
    depth -= np.sum(depth * directions, axis=1, keepdims=True) * directions
    depth /= np.linalg.norm(depth, axis=1, keepdims=True)
    return np.stack([np.cross(directions, depth), depth, directions], axis=1)


def grouped(wires: Wires, most: int, *, by_side: bool) -> tuple[Floats, Ints]:
    """The distinct directions, in order of angle, and each wire's among them.

    `by_side` keeps apart parallel chambers on opposite sides of the z axis, so that u is positive in each.
    """
    across = frames_along(wires.direction)[:, 0]
    if by_side:
        centre = np.stack([np.bincount(wires.chamber, part) for part in wires.middle.T], axis=1)[wires.chamber]
        sign = np.sum(across * centre, axis=1)
    else:
        sign = across @ [1.0, 1e-1, 1e-2]
    own, tolerance = np.where(sign[:, None] < 0, -wires.direction, wires.direction), _SAME_DIRECTION
    while True:
        group, means = np.full(len(own), -1), list[Floats]()
        while len(left := np.flatnonzero(group < 0)) and len(means) < most:
            cosine = own[left] @ own[left[0]]
            is_near = (cosine if by_side else np.abs(cosine)) >= math.cos(tolerance)
            total = np.sign(cosine[is_near]) @ own[left[is_near]]
            group[left[is_near]] = len(means)
            means.append(total / np.linalg.norm(total))
        if not len(left):
            directions = np.array(means)
            order = np.argsort(angle_of(directions), kind="stable")
            return directions[order], np.argsort(order)[group]
        tolerance *= 1.5


def angle_of(directions: Floats) -> Floats:
    """α in [0, 2π), for wires that run along (−sin α, cos α)."""
    return np.radians(np.degrees(np.arctan2(-directions[:, 0], directions[:, 1])).round(4) % 360)
