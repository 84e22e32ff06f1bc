"""What a release made public keeps working. Names are added to samples/released-names.txt, and never taken out."""

import inspect
import os
import pkgutil
import re
import subprocess
import sys
from functools import cache
from importlib.metadata import version

import pytest

from support.runs import SAMPLES, command_line

NAMES = (SAMPLES / "released-names.txt").read_text(encoding="utf-8").splitlines()


@cache
def help_of(command):
    return command_line(command, "--help")[1]


@cache
def attributes_of(thing):
    """Those of a class's instances too."""
    names = set(dir(thing))
    for base in getattr(thing, "__mro__", ()):
        if base.__module__.startswith("roadtalk"):
            names |= {*vars(base).get("__annotations__", ()), *re.findall(r"\bself\.(\w+)", inspect.getsource(base))}
    return names


def exists(line):
    if match := re.fullmatch(r"roadtalk (\S+) (\S+)", line):
        return re.search(rf"{match[2]}\s", help_of(match[1]))
    if match := re.fullmatch(r"(\S+) sends (\w+)(?: with (.*))?", line):
        messages = {message.__name__: message for message in pkgutil.resolve_name(match[1]).messages}
        return match[2] in messages and set((match[3] or "").split()) <= set(messages[match[2]].__struct_fields__)
    if match := re.fullmatch(r"(\S+)\((\w+)\)", line):
        return match[2] in inspect.signature(pkgutil.resolve_name(match[1])).parameters
    owner, _, name = line.rpartition(".")
    return name in attributes_of(pkgutil.resolve_name(owner)) or hasattr(pkgutil.resolve_name(owner), name)


def test_every_released_name_is_still_there():
    assert len(NAMES) > 400
    assert [line for line in NAMES if not exists(line)] == []


@pytest.mark.parametrize("module", ["roadtalk.launch", "roadtalk.launch.pytest_plugin", "roadtalk.launch.runner"])
def test_importing_leaves_the_callers_environment_alone(module):
    script = f"import os; before = dict(os.environ); import {module}; assert os.environ == before"
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


def test_the_command_tells_its_version():
    assert command_line("--version")[:2] == (0, f"roadtalk {version('roadtalk')}\n")
