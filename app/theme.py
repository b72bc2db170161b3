"""One colour scheme for every view and panel, in a light and a dark form.

The hues are Okabe and Ito's, which the colour-blind can tell apart, adjusted for contrast on each ground.
"""

import math
from dataclasses import dataclass
from functools import lru_cache


@lru_cache(maxsize=1024)
def mix(colour: str, other: str, share: float) -> str:
    """The colour that lies this share of the way to the other."""
    pairs = zip(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(start + share * (end - start)) for start, end in pairs).hex()


@dataclass(frozen=True, kw_only=True)
class Theme:
    """Colours as "#rrggbb"."""

    name: str
    text_scale: float = 1.0  # of type and markers in the views; a demo raises it
    # Surfaces and type
    window: str
    canvas: str
    detector: str
    grid: str
    outline: str
    text: str
    muted: str
    accent: str
    good: str
    bad: str  # a failure, and nothing else
    # Hits
    hit: str  # in play, origin not shown
    signal: str
    background: str  # by truth, wherever it is drawn
    ghost: str  # dropped at an earlier stage; grey means no more than out of play
    dropped: str
    restored: str
    dead: str  # straws
    selection: str
    highlight: str
    # Curves
    track: str
    truth: str
    pinned: str
    candidate: str
    calorimeter: str
    forward: str
    backward: str
    up: str
    down: str
    sibling: str  # the event's tracks other than the chosen one
    others: tuple[str, ...]  # other programs' tracks, by program
    series: tuple[str, ...]  # for any set of categories
    labels: tuple[str, ...]  # a scanner's; none is like the green or the orange of a verdict
    wheel: tuple[str, ...]  # a ramp that closes on itself, for angles
    # The solid detector, where the light falls squarely on it
    steel: str
    cut: str  # where the frames are cut open
    panel: str
    crystal: str
    foil: str

    def angle_colour(self, angle: float) -> str:
        """Neighbouring angles, in radians, look alike."""
        step, share = divmod(angle / math.tau * len(self.wheel), 1)
        return mix(self.wheel[int(step) % len(self.wheel)], self.wheel[int(step + 1) % len(self.wheel)], share)


DARK = Theme(
    name="dark",
    window="#1a1e26",
    canvas="#10131a",
    detector="#181d27",
    grid="#272e3b",
    outline="#465063",
    text="#e4e8ef",
    muted="#97a1b3",
    accent="#56b4e9",
    good="#3ecf9e",
    bad="#ff8354",
    hit="#e4e8ef",
    signal="#ffb627",
    background="#8489ee",
    ghost="#66728a",
    dropped="#e2617f",
    restored="#3ecf9e",
    dead="#a8795a",
    selection="#ffffff",
    highlight="#f0e442",
    track="#56b4e9",
    truth="#ffd98a",
    pinned="#e08fc0",
    candidate="#3ecf9e",
    calorimeter="#e08fc0",
    forward="#56b4e9",
    backward="#e08fc0",
    up="#56b4e9",
    down="#d3dc4e",
    series=("#56b4e9", "#ffb627", "#3ecf9e", "#e08fc0", "#f0e442", "#f0673a",
            "#8f9bff", "#d6b48c", "#a5e8e0", "#f7c9e3", "#a9c24a", "#e4e8ef"),
    sibling="#7fd6c2",
    others=("#c9a0ff", "#c5e063", "#ff9fb0"),
    labels=("#56b4e9", "#e8dc5a", "#b592ff", "#ee8fd0", "#e4e8ef", "#8d99ae", "#7f8cff", "#b4dcff", "#d77be8"),
    wheel=("#56b4e9", "#a3a1fa", "#e696cf", "#eeb08a", "#b9cf86", "#62d0bd"),
    steel="#93aad2",
    cut="#b9cdf0",
    panel="#7fa6dc",
    crystal="#9a8fdc",
    foil="#f2c879",
)  # fmt: skip

LIGHT = Theme(
    name="light",
    window="#f0f2f5",
    canvas="#ffffff",
    detector="#f4f6f9",
    grid="#dfe3ea",
    outline="#aab2c0",
    text="#1b2230",
    muted="#5a6577",
    accent="#0072b2",
    good="#00805d",
    bad="#c24a00",
    hit="#1b2230",
    signal="#e69500",
    background="#5a55c8",
    ghost="#a0aabb",
    dropped="#c23b64",
    restored="#009e73",
    dead="#8a5a2b",
    selection="#000000",
    highlight="#7a3fd1",
    track="#0072b2",
    truth="#a86800",
    pinned="#b8528b",
    candidate="#009e73",
    calorimeter="#b8528b",
    forward="#0072b2",
    backward="#b8528b",
    up="#0072b2",
    down="#8a9400",
    series=("#0072b2", "#e08e00", "#009e73", "#cc79a7", "#a39a00", "#c9410b",
            "#5546c9", "#8a5a2b", "#38a9db", "#882255", "#4d7a14", "#1b2230"),
    sibling="#1f8f7c",
    others=("#8a3fc4", "#5f8200", "#c2406a"),
    labels=("#0068a8", "#786e00", "#7040d0", "#b0308c", "#1b2230", "#626d80", "#3040c0", "#3a6a9a", "#8a2aa0"),
    wheel=("#0072b2", "#6a5fcb", "#b8528b", "#c06a2b", "#6f8a1c", "#008f86"),
    steel="#dde6f6",
    cut="#6f8fc4",
    panel="#5f86bd",
    crystal="#d5c9f7",
    foil="#e0a83c",
)  # fmt: skip

THEMES = {theme.name: theme for theme in (DARK, LIGHT)}
