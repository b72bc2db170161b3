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

A wrong name or value is refused by name. Angles are radians in files and in Python, and degrees on screen. An
empty `paper` cell means the same as `tuned`. A cut that the paper lacks stands at the loose end of its range.
`python -m scripts.settings_page` writes this page from `recon/settings/declared.py`.
"""


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def page() -> str:
    lines = [INTRODUCTION]
    for group, items in groupby(Settings.declarations(), key=lambda item: item.group):
        lines += [f"## {group}\n", "| Name | `tuned` | `paper` | Range | Meaning |", "|---|---|---|---|---|"]
        for item in items:
            allowed = " to ".join(map(_text, item.limits)) if item.limits else ", ".join(map(_text, item.choices))
            paper = "" if item.paper == item.tuned else _text(item.paper)
            cells = (f"`{item.name}`", _text(item.tuned), paper, f"{allowed} {item.unit}".strip(), item.help)
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
