"""The manual's examples run, and its tables are complete."""

import re
from pathlib import Path

import recon
from recon.io.fields import FIELDS

DOCS = Path(__file__).parents[2] / "docs"


def test_the_library_page_runs_and_names_the_whole_api(tmp_path, monkeypatch, capsys):
    page = (DOCS / "library.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "accepted |" in capsys.readouterr().out
    assert [name for name in recon.__all__ if f"`{name}" not in page] == []


def test_the_files_page_lists_every_field_and_status():
    page = (DOCS / "files.md").read_text(encoding="utf-8")
    wanted = [*(f"`{name}`" for name in FIELDS), *(f"{status.value} {status.label}" for status in recon.Status)]
    assert [words for words in wanted if words not in page] == []


def test_every_link_leads_somewhere_and_every_picture_is_shown():
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.+)", page.read_text(encoding="utf-8"))
        return [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]

    reached, broken = set(), []
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []
    assert [path.name for path in DOCS.rglob("*") if path.is_file() and path not in reached] == []
