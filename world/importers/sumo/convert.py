"""Turns OpenStreetMap and OpenDRIVE files into SUMO networks, with netconvert."""

import importlib.util
import logging
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from roadtalk.world.inputs import cache
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.progress import BETWEEN_LINES_S
from roadtalk.world.inputs.xml_files import read_children

FORMATS = {"osm": "OpenStreetMap", "OpenDRIVE": "OpenDRIVE"}  # By root element.
_OPTIONS = {
    "osm": ("--osm-files", "input", "--geometry.remove", "--junctions.join", "--tls.guess-signals", "--tls.join"),
    "OpenDRIVE": ("--opendrive-files", "input"),
}
_TIMEOUT_S = 600

_log = logging.getLogger(__name__)


@contextmanager
def converted(path: Path, root: str, lefthand: bool) -> Iterator[Path]:
    """Yields the path of the network."""
    # Reading it here first refuses broken files and entities, and finds the rule that netconvert ignores.
    rules = {element.values.get("rule") for element in read_children(path)}
    options = [*_OPTIONS[root], *(["--lefthand"] if lefthand or "LHT" in rules else [])]
    program, data = _netconvert(path, root), path.read_bytes()
    kept = cache.cache_path("networks", data, " ".join(options).encode(), str(program.stat().st_size).encode())
    if kept.is_file():
        yield kept
        return
    with tempfile.TemporaryDirectory(prefix="roadtalk-") as name:
        folder = Path(name)
        (folder / "input").write_bytes(data)  # netconvert would split a name with a comma in it.
        # With validation on, it may fetch schemas from the network.
        command = [str(program), *options, "--xml-validation", "never", "--output-file", "net.xml"]
        home = {"SUMO_HOME": str(program.parent.parent)} if (program.parent.parent / "data").is_dir() else {}
        notice = threading.Timer(BETWEEN_LINES_S, _log.info, ("Converting %s with netconvert", path))
        notice.start()
        try:
            done = subprocess.run(
                command, cwd=folder, env=os.environ | home, capture_output=True, timeout=_TIMEOUT_S, check=False
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"{path}: netconvert could not be run: {error}") from None
        finally:
            notice.cancel()
        if done.returncode:
            errors = [line for line in done.stderr.decode(errors="replace").splitlines() if line.startswith("Error")]
            raise InputError(f"{path}: netconvert refused it: {' '.join(errors[:3]) or f'exit {done.returncode}'}")
        cache.store(kept, (folder / "net.xml").read_bytes())
        yield folder / "net.xml"


def _netconvert(path: Path, root: str) -> Path:
    package = importlib.util.find_spec("sumo")
    homes = [*(package.submodule_search_locations or () if package else ()), os.environ.get("SUMO_HOME")]
    places = [str(Path(home) / "bin") for home in homes if home]
    if found := shutil.which("netconvert", path=os.pathsep.join([*places, os.environ.get("PATH", "")])):
        return Path(found)
    raise InputError(
        f"{path}: reading {FORMATS[root]} needs netconvert; install the `sumo` extra "
        "(pip install '.[sumo]' in the checkout, or pip install eclipse-sumo)"
    )
