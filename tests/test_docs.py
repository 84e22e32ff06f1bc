import re
import runpy
from pathlib import Path

import pytest

from roadtalk.protocols import registry

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def links_of(page):
    """The file and the anchor of each link within the repository."""
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((page.parent / (file or page.name)).resolve(), anchor) for file, anchor in links]


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_key_reference_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "make_keys.py"))["page"]()
    assert (ROOT / "docs" / "reference" / "keys.md").read_text(encoding="utf-8") == written, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    dead = [
        (file.name, anchor)
        for file, anchor in links_of(page)
        if not file.exists() or (anchor and anchor not in anchors_of(file))
    ]
    assert dead == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {ROOT / "README.md", index, *(file for file, _ in links_of(index))}
    assert [page.name for page in PAGES if page not in listed] == []


def test_the_readme_names_every_protocol():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [name for name in registry.BUILT_IN if f"`{name}`" not in text] == []


def test_the_api_reference_is_current_and_describes_everything():
    script = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    assert list(script["undescribed"]()) == []
    assert list(script["unlisted_types"]()) == []
    assert (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8") == script["page"](), "run `make docs`"
