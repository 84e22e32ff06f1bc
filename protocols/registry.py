"""Finds a protocol or an app by name: built in, an entry point, `file.py:Name`, or a class that was handed in."""

import importlib.util
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from inspect import cleandoc
from pathlib import Path
from traceback import extract_tb
from typing import Literal, TypeVar

from roadtalk.protocols.agent import JunctionAgent, Protocol
from roadtalk.protocols.app import App
from roadtalk.protocols.declarations import check_app, check_protocol
from roadtalk.world.inputs.errors import InputError, unknown

_Found = TypeVar("_Found", Protocol, App)

ENTRY_POINT_GROUP = "roadtalk.protocols"
APP_ENTRY_POINT_GROUP = "roadtalk.apps"

# Each as module:Class within this package. A protocol is imported only when it is asked for.
BUILT_IN = {
    "claim": "claim:PublishedClaim",
    "claim-ack": "claim_ack:ClaimAck",
    "coop-basic": "coop_basic:CoopBasic",
    "gipps": "gipps:Gipps",
    "gsd": "gsd:Gsd",
    "lane-schedule": "lane_schedule:LaneSchedule",
    "learned": "learned:Learned",
    "mobil": "mobil:Mobil",
    "none": "none:NoProtocol",
    "p2p": "p2p:PeerToPeer",
    "platoon": "platoon:Platoon",
    "polling": "polling:Polling",
    "priority": "priority:Priority",
    "queue": "queue:Queue",
    "reservation": "reservation:Reservation",
    "reservation-light": "reservation_light:ReservationLight",
    "safe-distance": "safe_distance:SafeDistance",
    "signal": "signal:Signal",
    "signal-conflict": "signal_conflict:SignalConflict",
    "signal-sotl": "signal_sotl:SignalSotl",
    "tiles": "tiles:Tiles",
}
BUILT_IN_APPS = {
    "cam": "apps.cam:CamApp",
    "hazard-warning": "apps.hazard_warning:HazardWarningApp",
    "glosa": "apps.glosa:Glosa",
}


_IN_MEMORY_PREFIX = "<memory "
# The classes that `name_of` was given: by name, or by file, its time of change and class name.
_IN_MEMORY: dict[str, type] = {}
_GIVEN_FROM_FILES: dict[tuple[Path, int, str], type] = {}


def names() -> list[str]:
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(BUILT_IN))]


def app_names() -> list[str]:
    return [*BUILT_IN_APPS, *sorted(entry_points(group=APP_ENTRY_POINT_GROUP).names - set(BUILT_IN_APPS))]


def kind_of(protocol: type[Protocol]) -> Literal["junction", "lane"]:
    return "junction" if issubclass(protocol.vehicle, JunctionAgent) else "lane"


def description_of(owner: type[Protocol] | type[App]) -> str:
    return cleandoc(owner.__doc__ or "").partition("\n")[0]


def serves_humans(protocol: type[Protocol]) -> bool:
    """A lane protocol that never talks need not say so, since it cannot tell a human from one of its own."""
    return protocol.serves_humans or (kind_of(protocol) == "lane" and not protocol.messages)


def split_file_name(name: str) -> tuple[Path, str] | None:
    """The file and the class of a `file.py:Name`; None for any other name."""
    file, _, attribute = name.rpartition(":")
    return (Path(file), attribute) if file.endswith(".py") else None


def short_name(name: str) -> str:
    """What results and the `settings` table call a protocol or an app."""
    return name.rpartition(":")[2] if split_file_name(name) or is_in_memory(name) else name


def find(name: str) -> type[Protocol]:
    found = _look_up(name, Protocol, BUILT_IN, ENTRY_POINT_GROUP)
    check_protocol(found)
    return found


def find_app(name: str) -> type[App]:
    found = _look_up(name, App, BUILT_IN_APPS, APP_ENTRY_POINT_GROUP)
    check_app(found)
    return found


def name_of(given: type) -> str:
    """A name under which `find` or `find_app` returns this very class, and other processes load it if they can."""
    place = f"{given.__module__.removeprefix('roadtalk.protocols.')}:{given.__name__}"
    for name, target in (BUILT_IN | BUILT_IN_APPS).items():
        module, _, attribute = target.partition(":")
        if attribute == given.__name__ and place.startswith((f"{module}:", f"{module}.")):
            return name
    module_vars = getattr(sys.modules.get(given.__module__), "__dict__", {})
    file = str(module_vars.get("__file__"))
    # Importing a script again would run it again.
    if given.__module__ != "__main__" and file.endswith(".py") and module_vars.get(given.__name__) is given:
        path = Path(file).resolve()
        _GIVEN_FROM_FILES[path, path.stat().st_mtime_ns, given.__name__] = given
        return f"{path}:{given.__name__}"
    new_name = f"{_IN_MEMORY_PREFIX}{len(_IN_MEMORY) + 1}>:{given.__name__}"
    name = next((name for name, known in _IN_MEMORY.items() if known is given), new_name)
    _IN_MEMORY[name] = given
    return name


def is_in_memory(name: str) -> bool:
    """Whether a class was defined in a notebook cell, a script or a function, so that only one process has it."""
    return name.startswith(_IN_MEMORY_PREFIX)


def only_in_this_process(name: str) -> str:
    """Word the complaint about a class that is in memory."""
    cause = f"{short_name(name)} was defined in a notebook, a script or a function, so no other process can load it"
    return f"{cause}; define it at the top level of a file of its own"


def _look_up(name: str, base: type[_Found], built_in: dict[str, str], group: str) -> type[_Found]:
    found: object
    what = base.__name__.lower()
    if name in built_in:
        module, _, attribute = built_in[name].partition(":")
        found = getattr(import_module(f"roadtalk.protocols.{module}"), attribute)
    elif is_in_memory(name):
        if name not in _IN_MEMORY:
            raise InputError(only_in_this_process(name))
        found = _IN_MEMORY[name]
    elif parts := split_file_name(name):
        found = _from_file(*parts, base)
    elif installed := entry_points(group=group, name=name):
        found = next(iter(installed)).load()
    elif name.endswith(".py"):
        raise InputError(f"name the {what}'s class too, as in {name}:My{base.__name__}")
    elif name in BUILT_IN or name in BUILT_IN_APPS:
        raise InputError(f"{name} is {'a protocol, not an app' if name in BUILT_IN else 'an app, not a protocol'}")
    else:
        raise InputError(unknown(what, name, {*built_in, *entry_points(group=group).names}))
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{name} is not a subclass of roadtalk.protocols.{base.__name__}")
    return found


def _from_file(path: Path, attribute: str, base: type) -> object:
    try:
        version = path.resolve(), path.stat().st_mtime_ns
        if given := _GIVEN_FROM_FILES.get((*version, attribute)):
            return given
        members = _load(*version)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except Exception as error:  # Whatever the user's code raises.
        lines = [frame.lineno for frame in extract_tb(error.__traceback__) if Path(frame.filename) == path.resolve()]
        place = f"{path}:{lines[-1]}" if lines else path
        raise InputError(f"{place}: importing it failed: {type(error).__name__}: {error}") from error
    if attribute not in members:
        fitting = {key for key, value in members.items() if isinstance(value, type) and issubclass(value, base)}
        raise InputError(f"{path}: {unknown('class', attribute, fitting - {base.__name__})}")
    return members[attribute]


@cache
def _load(path: Path, modified_ns: int) -> dict[str, object]:
    spec = importlib.util.spec_from_file_location(f"roadtalk_user_{path.stem}_{modified_ns}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return vars(module)
