"""Finds a protocol by name: built in, installed as an entry point, or `file.py:Name`."""

import importlib.util
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Literal

from roadtalk.protocols.agent import JunctionAgent, LaneAgent, LaneSupervisorAgent, Protocol, SupervisorAgent
from roadtalk.world.inputs.errors import InputError, unknown

ENTRY_POINT_GROUP = "roadtalk.protocols"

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
    "safe-distance": "safe_distance:SafeDistance",
    "signal": "signal:Signal",
    "signal-conflict": "signal_conflict:SignalConflict",
    "signal-sotl": "signal_sotl:SignalSotl",
    "tiles": "tiles:Tiles",
}


def names() -> list[str]:
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(BUILT_IN))]


def kind_of(protocol: type[Protocol]) -> Literal["junction", "lane"]:
    return "junction" if issubclass(protocol.vehicle, JunctionAgent) else "lane"


def split_file_name(name: str) -> tuple[Path, str] | None:
    """The file and the class of a `file.py:Name`; None for any other name."""
    file, _, attribute = name.rpartition(":")
    return (Path(file), attribute) if file.endswith(".py") else None


def short_name(name: str) -> str:
    """What results and the `settings` table call a protocol."""
    return parts[1] if (parts := split_file_name(name)) else name


def find(name: str) -> type[Protocol]:
    found: object
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        found = getattr(import_module(f"roadtalk.protocols.{module}"), attribute)
    elif parts := split_file_name(name):
        found = _from_file(*parts)
    elif installed := entry_points(group=ENTRY_POINT_GROUP, name=name):
        found = next(iter(installed)).load()
    elif name.endswith(".py"):
        raise InputError(f"name the protocol's class too, as in {name}:MyProtocol")
    else:
        raise InputError(unknown("protocol", name, names()))
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise InputError(f"{name} is not a subclass of roadtalk.protocols.Protocol")
    vehicle = getattr(found, "vehicle", None)
    if not (isinstance(vehicle, type) and issubclass(vehicle, JunctionAgent | LaneAgent)):
        raise InputError(f"{name} needs `vehicle` set to a subclass of JunctionAgent or LaneAgent")
    fitting = SupervisorAgent if kind_of(found) == "junction" else LaneSupervisorAgent
    if found.supervisor and not (isinstance(found.supervisor, type) and issubclass(found.supervisor, fitting)):
        raise InputError(f"{name} needs `supervisor` set to a subclass of {fitting.__name__}, or to None")
    return found


def _from_file(path: Path, attribute: str) -> object:
    try:
        members = _load(path.resolve(), path.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except Exception as error:  # Whatever the user's code raises.
        raise InputError(f"{path}: importing it failed: {type(error).__name__}: {error}") from error
    if attribute not in members:
        raise InputError(f"{path}: {unknown('class', attribute, _protocols_in(members).keys() - {'Protocol'})}")
    return members[attribute]


def _protocols_in(members: dict[str, object]) -> dict[str, type[Protocol]]:
    return {key: value for key, value in members.items() if isinstance(value, type) and issubclass(value, Protocol)}


@cache
def _load(path: Path, modified_ns: int) -> dict[str, object]:
    spec = importlib.util.spec_from_file_location(f"roadtalk_user_{path.stem}_{modified_ns}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return vars(module)
