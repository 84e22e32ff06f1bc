import ast
from functools import cache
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
# The parts of each package, lowest first. A part imports only from itself and from those before it.
PARTS = {
    "broker": """rng fates radio.settings faults.spec ipc_frames node_state node_table statistics link_watch radio
        backhaul faults mailboxes broadcasting core server transport""",
    "nodes": "app_setup config payloads run_control updates agent master runtime",
    "results": "journal metrics export recorder story surfaces sweeps report viewer",
    "world": """compiled cell_types lazy inputs geometry vehicles motion prediction
        kinematics car_following handling commands overlays signal_heads buildings network occlusion
        sensing layouts demand conflicts importers focus physics meso""",
    "launch": """console_log result placement scenario run_folders control cluster fleet runner terminal batch hunt
        explore experiments viewer pytest_plugin commands cli examples""",
    "protocols.toolkit": "timers states included_files tracking sight_distance junction lanes testing",
}
PUBLIC = ["protocols", "protocols.toolkit", "protocols.toolkit.junction", "protocols.toolkit.lanes"]
NOT_PROTOCOLS = {
    "__init__",
    "__pycache__",
    "py",
    "agent",
    "app",
    "common",
    "declarations",
    "source_lines",
    "registry",
    "sight",
    "toolkit",
}


@cache
def tree_of(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def folder_of(package):
    return ROOT.joinpath(*package.split("."))


def imports_of(package):
    for path in folder_of(package).rglob("*.py"):
        for node in ast.walk(tree_of(path)):
            if isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)


def exported_by(package):
    folder = folder_of(package)
    for node in tree_of(folder / "__init__.py" if folder.is_dir() else folder.with_suffix(".py")).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return {f"roadtalk.{package}.{name}" for name in ast.literal_eval(node.value)}
    return set()


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_packages_import_only_those_below_them(package):
    used = {name.split(".")[1] for _, name in imports_of(package) if name.startswith("roadtalk.")}
    assert used - {package} <= MAY_IMPORT[package]


@pytest.mark.parametrize("package", PARTS)
def test_the_parts_of_a_package_import_only_those_below_them(package):
    parts, prefix = PARTS[package].split(), f"roadtalk.{package}."

    def part_of(name):
        return max((part for part in parts if f"{name}.".startswith(f"{part}.")), key=len, default=None)

    upward = []
    for path, name in imports_of(package):
        module = ".".join(path.relative_to(folder_of(package)).with_suffix("").parts)
        if module == "__init__":
            continue
        assert part_of(module), f"give {package}.{module} a place in PARTS"
        used = part_of(name.removeprefix(prefix)) if name.startswith(prefix) else None
        if used and parts.index(used) > parts.index(part_of(module)):
            upward.append((module, name))
    assert upward == []


def test_built_in_protocols_import_only_public_names():
    modules = {path.stem for path in folder_of("protocols").iterdir()} - NOT_PROTOCOLS
    public = set().union(*map(exported_by, PUBLIC + [f"protocols.{name}" for name in modules]))
    private = []
    for path, name in imports_of("protocols"):
        protocol = path.relative_to(folder_of("protocols")).with_suffix("").parts[0]
        own = name.startswith(f"roadtalk.protocols.{protocol}.")
        if protocol in modules and name.startswith("roadtalk.") and not own and name not in public:
            private.append((protocol, name))
    assert private == []


def test_agents_reach_no_physics_socket_or_clock():
    barred = ("roadtalk.world.physics", "roadtalk.world.demand", "zmq", "socket", "asyncio", "time", "datetime", "os")
    found = [
        (path.name, name)
        for path, name in imports_of("protocols")
        if any(name == module or name.startswith(f"{module}.") for module in barred)
    ]
    assert found == []
