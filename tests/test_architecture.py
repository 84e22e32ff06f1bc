import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "launch": {"nodes", "results", "broker", "protocols", "world"},
    "nodes": {"results", "broker", "protocols", "world"},
    "results": {"protocols", "world"},
    "broker": set(),
    "protocols": {"world"},
    "world": set(),
}


def imports_of(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_packages_import_only_those_below_them(package):
    used = {name.split(".")[1] for _, name in imports_of(package) if name.startswith("roadtalk.")}
    assert used - {package} <= MAY_IMPORT[package]


def test_agents_reach_no_physics_socket_or_clock():
    barred = ("roadtalk.world.physics", "roadtalk.world.demand", "zmq", "socket", "asyncio", "time", "datetime", "os")
    found = [
        (path.name, name)
        for path, name in imports_of("protocols")
        if any(name == module or name.startswith(f"{module}.") for module in barred)
    ]
    assert found == []
