"""Each column of the fleet is written by one module."""

import ast
from pathlib import Path

import pytest

from roadtalk.world.physics.columns import FleetColumns
from roadtalk.world.physics.table import Column

ROOT = Path(__file__).parents[2]
WRITERS = {
    name: group.WRITER
    for group in FleetColumns.__bases__
    for name, column in vars(group).items()
    if isinstance(column, Column)
}
IN_PLACE = {"fill", "put", "sort", "putmask", "place", "copyto"}


def written_in(source, fleets=("fleet", "_fleet")):
    """The columns that this code assigns to, passes as `out` or changes in place, also under another name."""
    written = set()
    for function in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)):
        nodes, aliases = list(ast.walk(function)), {}

        def column_of(node, aliases=aliases):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value).rpartition(".")[2] in fleets:
                return node.attr
            return aliases.get(node.id) if isinstance(node, ast.Name) else None

        for node in (node for node in nodes if isinstance(node, ast.Assign)):
            targets, values = (getattr(side, "elts", [side]) for side in (node.targets[0], node.value))
            aliases |= {t.id: column_of(v) for t, v in zip(targets, values, strict=False) if isinstance(t, ast.Name)}
        for node in nodes:
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
                written.add(column_of(node.value))
            elif isinstance(node, ast.AugAssign):
                written.add(column_of(node.target))
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                written.add(column_of(node))
            elif isinstance(node, ast.keyword) and node.arg == "out":
                written.add(column_of(node.value))
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", None) in IN_PLACE:
                written.add(column_of(node.args[0] if ast.unparse(node.func.value) == "np" else node.func.value))
    return written & WRITERS.keys()


def test_only_its_writer_changes_a_column():
    found = set()
    for path in (path for package in ("world", "nodes") for path in (ROOT / package).rglob("*.py")):
        module, source = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        if "fleet" in source.lower():
            fleets = ("self",) if "class Fleet(" in source else ("fleet", "_fleet", "cells")
            found |= {(name, module) for name in written_in(source, fleets)}
    assert found == {(name, module) for name, module in WRITERS.items() if module}


@pytest.mark.parametrize(
    "statement",
    [
        "fleet.astray[row] = True",
        "other, self._fleet.astray[:] = 1, False",
        "fleet.astray[row] |= True",
        "fleet.astray.fill(False)",
        "np.logical_or(a, b, out=fleet.astray)",
        "np.putmask(fleet.astray, a, True)",
        "flags, other = fleet.astray, 1; flags[0] = True",
    ],
)
def test_each_way_of_writing_is_found(statement):
    assert written_in(f"def f(): {statement}") == {"astray"}
