"""Checks the class attributes of a protocol or an app."""

from typing import NoReturn, get_args

import msgspec

from roadtalk.protocols.agent import JunctionAgent, LaneAgent, LaneSupervisorAgent, Message, Protocol, SupervisorAgent
from roadtalk.protocols.app import App, RoadsideApp, VehicleApp
from roadtalk.protocols.sight import Perception
from roadtalk.protocols.source_lines import line_of_attribute
from roadtalk.world.inputs.errors import InputError


def check_protocol(protocol: type[Protocol]) -> None:
    if not _is_subclass(getattr(protocol, "vehicle", None), (JunctionAgent, LaneAgent)):
        _refuse(protocol, "vehicle", "a subclass of JunctionAgent or LaneAgent")
    fitting = SupervisorAgent if issubclass(protocol.vehicle, JunctionAgent) else LaneSupervisorAgent
    if protocol.supervisor and not _is_subclass(protocol.supervisor, fitting):
        _refuse(protocol, "supervisor", f"a subclass of {fitting.__name__}, or to None")
    _check_shared(protocol)


def check_app(app: type[App]) -> None:
    for side, base in (("vehicle", VehicleApp), ("roadside", RoadsideApp)):
        if getattr(app, side) is not None and not _is_subclass(getattr(app, side), base):
            _refuse(app, side, f"a subclass of {base.__name__}, or to None")
    if not (app.vehicle or app.roadside):
        _refuse(app, "vehicle", "a subclass of VehicleApp, or `roadside` to one of RoadsideApp")
    if not (isinstance(app.needs, tuple | list) and all(isinstance(name, str) for name in app.needs)):
        _refuse(app, "needs", 'a tuple of names, such as ("cam",)')
    _check_messages(app, "listens_to")
    _check_shared(app)


def _check_shared(owner: type[Protocol] | type[App]) -> None:
    _check_messages(owner, "messages")
    if not _is_subclass(owner.settings, msgspec.Struct):
        _refuse(owner, "settings", "a subclass of Settings")
    if owner.perception not in get_args(Perception):
        _refuse(owner, "perception", f"one of {', '.join(get_args(Perception))}")


def _check_messages(owner: type, attribute: str) -> None:
    messages = getattr(owner, attribute)
    if isinstance(messages, type):
        _refuse(owner, attribute, f"a tuple; write ({messages.__name__},) with the comma")
    if not (isinstance(messages, tuple | list) and all(_is_subclass(kind, Message) for kind in messages)):
        _refuse(owner, attribute, "a tuple of subclasses of Message")
    if isinstance(messages, list):
        setattr(owner, attribute, tuple(messages))


def _is_subclass(found: object, bases: type | tuple[type, ...]) -> bool:
    return isinstance(found, type) and issubclass(found, bases)


def _refuse(owner: type, attribute: str, wanted: str) -> NoReturn:
    raise InputError(f"{line_of_attribute(owner, attribute)}: {owner.__name__} needs `{attribute}` set to {wanted}")
