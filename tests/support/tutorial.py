"""Reads the tutorial's pages, so that tests do what their reader does."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from roadtalk.launch.cli import app

_FOLDER = Path(__file__).parents[2] / "docs" / "getting-started"


def blocks(language, page="tutorial.md"):
    text = (_FOLDER / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


(FIRST_DRAFT,) = blocks("python")
RUN, HUNT, REPLAY, HUNT_AGAIN, SWEEP = "".join(blocks("sh")).splitlines()
(SLOTS,) = blocks("python", "tutorial-2.md")
RUN_SLOTS, HUNT_SLOTS = "".join(blocks("sh", "tutorial-2.md")).splitlines()


def mended():
    code = FIRST_DRAFT
    for hunk in blocks("diff")[0].split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        before, after = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        assert code.count(before) == 1
        code = code.replace(before, after)
    return code


def shell(command):
    return CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
