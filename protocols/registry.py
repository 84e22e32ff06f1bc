"""Finds a protocol or an app by name: built in, installed as an entry point, or `file.py:Name`."""

import importlib.util
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Literal, TypeVar

from roadtalk.protocols.agent import JunctionAgent, LaneAgent, LaneSupervisorAgent, Protocol, SupervisorAgent
from roadtalk.protocols.app import App, RoadsideApp, VehicleApp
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
    "safe-distance": "safe_distance:SafeDistance",
    "signal": "signal:Signal",
    "signal-conflict": "signal_conflict:SignalConflict",
    "signal-sotl": "signal_sotl:SignalSotl",
    "tiles": "tiles:Tiles",
}
BUILT_IN_APPS = {
    "cam": "apps.cam:CamApp",
}


def names() -> list[str]:
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(BUILT_IN))]


def app_names() -> list[str]:
    return [*BUILT_IN_APPS, *sorted(entry_points(group=APP_ENTRY_POINT_GROUP).names - set(BUILT_IN_APPS))]


def kind_of(protocol: type[Protocol]) -> Literal["junction", "lane"]:
    return "junction" if issubclass(protocol.vehicle, JunctionAgent) else "lane"


def split_file_name(name: str) -> tuple[Path, str] | None:
    """The file and the class of a `file.py:Name`; None for any other name."""
    file, _, attribute = name.rpartition(":")
    return (Path(file), attribute) if file.endswith(".py") else None


def short_name(name: str) -> str:
    """What results and the `settings` table call a protocol or an app."""
    return parts[1] if (parts := split_file_name(name)) else name


def find(name: str) -> type[Protocol]:
    found = _look_up(name, Protocol, BUILT_IN, ENTRY_POINT_GROUP)
    vehicle = getattr(found, "vehicle", None)
    if not (isinstance(vehicle, type) and issubclass(vehicle, JunctionAgent | LaneAgent)):
        raise InputError(f"{name} needs `vehicle` set to a subclass of JunctionAgent or LaneAgent")
    fitting = SupervisorAgent if kind_of(found) == "junction" else LaneSupervisorAgent
    if found.supervisor and not (isinstance(found.supervisor, type) and issubclass(found.supervisor, fitting)):
        raise InputError(f"{name} needs `supervisor` set to a subclass of {fitting.__name__}, or to None")
    return found


def find_app(name: str) -> type[App]:
    found = _look_up(name, App, BUILT_IN_APPS, APP_ENTRY_POINT_GROUP)
    for side, base in (("vehicle", VehicleApp), ("roadside", RoadsideApp)):
        agent = getattr(found, side)
        if agent is not None and not (isinstance(agent, type) and issubclass(agent, base)):
            raise InputError(f"{name} needs `{side}` set to a subclass of {base.__name__}, or to None")
    if not (found.vehicle or found.roadside):
        raise InputError(f"{name} needs `vehicle`, `roadside` or both")
    return found


def _look_up(name: str, base: type[_Found], built_in: dict[str, str], group: str) -> type[_Found]:
    found: object
    what = base.__name__.lower()
    if name in built_in:
        module, _, attribute = built_in[name].partition(":")
        found = getattr(import_module(f"roadtalk.protocols.{module}"), attribute)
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
        members = _load(path.resolve(), path.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except Exception as error:  # Whatever the user's code raises.
        raise InputError(f"{path}: importing it failed: {type(error).__name__}: {error}") from error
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
