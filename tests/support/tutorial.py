"""Reads docs/tutorial.md, so that tests do what its reader does."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from roadtalk.launch.cli import app

_PAGE = (Path(__file__).parents[2] / "docs" / "getting-started" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", _PAGE, re.DOTALL | re.MULTILINE)


(FIRST_DRAFT,) = blocks("python")
RUN, HUNT, REPLAY, HUNT_AGAIN, SWEEP = "".join(blocks("sh")).splitlines()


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
