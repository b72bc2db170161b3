"""Writes docs/settings.md from the declarations.

python -m scripts.settings_page
"""

from itertools import groupby
from pathlib import Path

from recon import Settings

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
INTRODUCTION = """\
# Settings

`tuned`, the default, and `paper` are two sets of values for one [pipeline](method.md). Change them in the
window's [What if panel](debugging.md), in a file for `--settings`, or in Python with
`Settings.preset("paper").replace(chi2_max=90)`.

```toml
format = 2
preset = "tuned"  # gives every value that the file leaves out
charge = 1
p_min = 82.0
p_max = 102.0
```

A [detector](geometry.md) may bring its own values for `tuned`, as `mu2e-v6` and `mu2e-v7` do. Those below are MECO's.

A saved file holds every value, so it keeps its meaning if a preset changes. Angles are radians in files and in Python,
and degrees on screen. An empty `paper` cell means the same as `tuned`. A cut that the paper lacks stands at the loose
end of its range.
"""


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def page() -> str:
    lines = [INTRODUCTION]
    acting = (item for item in Settings.declarations() if not item.is_retired)
    for group, items in groupby(acting, key=lambda item: item.group):
        lines += [f"## {group}\n", "| Name | `tuned` | `paper` | Range | Meaning |", "|---|---|---|---|---|"]
        for item in items:
            allowed = " to ".join(map(_text, item.limits)) if item.limits else ", ".join(map(_text, item.choices))
            paper = "" if item.paper == item.tuned else _text(item.paper)
            cells = (f"`{item.name}`", _text(item.tuned), paper, f"{allowed} {item.unit}".strip(), item.help)
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    retired = ", ".join(f"`{item.name}`" for item in Settings.declarations() if item.is_retired)
    lines += ["## No longer acting\n", f"These still load, with a note that says what took their place: {retired}.\n"]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
