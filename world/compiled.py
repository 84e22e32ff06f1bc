"""Loads the compiled form of the kernel, where the install has built one.

The kernel is the modules listed here. They are ordinary Python, and give the same results compiled or not. A build
carries a hash of their source in its file names, so after an edit the Python runs until the next build.
"""

import hashlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from pathlib import Path

KERNEL = (
    "protocols.toolkit.junction.lingering",
    "world.motion",
    "world.prediction",
    "world.physics.cells",
    "world.physics.collision_screen",
    "world.physics.commitment",
    "world.physics.leaders",
    "world.physics.longitudinal",
    "world.physics.neighbours",
    "world.physics.poses",
    "world.physics.scans",
    "world.physics.trajectories",
)
SUPPORT = "world._cython"  # Cython's own helper code, which the kernel's modules share.

_ROOT = Path(__file__).parents[1]


def source_hash() -> str:
    sources = (_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes() for module in KERNEL)
    return hashlib.blake2b(b"".join(sources), digest_size=6).hexdigest()


class _Finder:
    def __init__(self, files: dict[str, str]) -> None:
        self._files = files

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        file = self._files.get(name)
        return ModuleSpec(name, ExtensionFileLoader(name, file), origin=file) if file else None


def use_if_built() -> bool:
    """Have the kernel's imports find its build, unless `ROADTALK_PLAIN` is set. Returns whether they will."""
    if os.environ.get("ROADTALK_PLAIN"):
        return False
    ending = f"-{source_hash()}{EXTENSION_SUFFIXES[0]}"
    files = {f"roadtalk.{name}": f"{_ROOT.joinpath(*name.split('.'))}{ending}" for name in (*KERNEL, SUPPORT)}
    if built := all(Path(file).exists() for file in files.values()):
        sys.meta_path.insert(0, _Finder(files))
    return built
