import re
import runpy
from pathlib import Path

import pytest

from roadtalk.protocols import registry

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_key_reference_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "make_keys.py"))["page"]()
    assert (ROOT / "docs" / "reference" / "keys.md").read_text(encoding="utf-8") == written, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_names_every_protocol():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [name for name in registry.BUILT_IN if f"`{name}`" not in text] == []
