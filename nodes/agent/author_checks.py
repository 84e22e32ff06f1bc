"""Checks each action of an agent that a user wrote, and says where in the user's code a mistake is.

The built-in agents are spared the cost.
"""

import re
import traceback
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from roadtalk.broker.ipc_frames import decoder_of
from roadtalk.nodes.agent.encoding import encode
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import Action, App, Command, Message, Protocol, Received, RoadsideApp, Sight, VehicleApp
from roadtalk.protocols.source_lines import is_built_in, line_in_methods
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.sensing import TRACK_NUMBER_PREFIX

_Owner = TypeVar("_Owner", Protocol, App)

_ONLY_FOR_PROTOCOLS = ("trajectory", "openings", "lane_change", "cruise")
_GENERATED_ID = re.compile(r"v\d+")  # How many such vehicles there are depends on the seed.
_DEFAULT_COMMAND = Command()


class AuthorError(Exception):
    """A mistake in a user's agent. The message is fit to show as it is."""


@dataclass
class _Mistake:
    complaint: str
    texts: tuple[str, ...] = ()  # What the line that it is on probably says, the likeliest first.


def with_checks(owner: type[_Owner], setup: NodeSetup, types: Container[str]) -> type[_Owner]:
    """A user's protocol or app, with agents whose `act` raises AuthorError in place of returning a faulty action.

    `types` are those of all the run's messages.
    """
    if is_built_in(owner):
        return owner
    agents = {side: getattr(owner, side, None) for side in ("vehicle", "supervisor", "roadside")}
    checked = {side: _checked_agent(agent, owner, setup, types) for side, agent in agents.items() if agent}
    return type(owner.__name__, (owner,), checked)


def users_traceback(error: Exception) -> str:
    """Without the frames by which roadtalk called the user's code."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("roadtalk."):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames or error.__traceback__))


def _checked_agent(agent: Any, owner: type[Protocol] | type[App], setup: NodeSetup, types: Container[str]) -> type:
    def act(self: Any, sight: Sight, inbox: Sequence[Received]) -> Action:
        try:
            action: Action = agent.act(self, sight, inbox)
        except NotImplementedError:
            if agent.act.__module__ not in (Protocol.__module__, App.__module__):
                raise
            raise AuthorError(
                f"{line_in_methods(agent)}: {agent.__name__} needs a method `act(self, sight, inbox)`"
            ) from None
        if mistake := next(_mistakes(action, self, owner, setup, types), None):
            raise AuthorError(f"{line_in_methods(agent, *mistake.texts)}: {agent.__name__} {mistake.complaint}")
        return action

    return type(agent.__name__, (agent,), {"act": act, "__module__": agent.__module__})


def _mistakes(
    action: object, agent: Any, owner: type[Protocol] | type[App], setup: NodeSetup, types: Container[str]
) -> Iterator[_Mistake]:
    if not isinstance(action, Action):
        returned = "nothing" if action is None else f"a {type(action).__name__}"
        yield _Mistake(f"returned {returned} from `act`, which must return an Action", ("return\n",))
        return
    if action.command is not None:
        yield from _in_command(action.command, agent)
    yield from _in_wakes(action, owner)
    for wired, sends in ((False, action.outbox), (True, action.wired)):
        for to, message in sends:
            yield from _in_message(message, owner, types, to is None)
            if to is not None:
                yield from _in_address(to, type(message).__name__, wired, agent, setup)
    if action.outbox and isinstance(agent, RoadsideApp) and agent.rsu.x_m is None:
        yield _Mistake("runs on a server, which has no radio; use `send` with wired=True", (".broadcast(", ".send("))


def _in_command(command: object, agent: Any) -> Iterator[_Mistake]:
    if not isinstance(command, Command):
        yield _Mistake(
            f"gave a {type(command).__name__} as its action's command, which must be a Command", ("Action(",)
        )
    elif isinstance(agent, RoadsideApp):
        yield _Mistake("gave a command, but a roadside app has no vehicle to drive", ("Command(",))
    elif isinstance(agent, VehicleApp):
        for key in _ONLY_FOR_PROTOCOLS:
            if getattr(command, key) != getattr(_DEFAULT_COMMAND, key):
                rule = "an app may only lower the speed, show lights and change the route"
                yield _Mistake(f"set `{key}` in a command, but {rule}", (f"{key}=", "Command("))
        if complaint := _unreadable(command):
            yield _Mistake(f"gave a command that is not valid: {complaint}", ("Command(",))


def _in_wakes(action: Action, owner: type[Protocol] | type[App]) -> Iterator[_Mistake]:
    wake_on: object = action.wake_on
    if isinstance(wake_on, type):
        yield _Mistake(f"needs `wake_on` to be a tuple; write ({wake_on.__name__},) with the comma", ("wake_on",))
    elif not (isinstance(wake_on, tuple | list) and all(isinstance(kind, type) for kind in wake_on)):
        yield _Mistake("needs `wake_on` to be a tuple of message classes", ("wake_on",))
    elif issubclass(owner, App):
        for kind in wake_on:
            if not issubclass(kind, owner.messages + owner.listens_to):
                lists = f"{owner.__name__}'s `messages` or `listens_to`"
                yield _Mistake(f"waits for {kind.__name__}, which is not among {lists}", ("wake_on",))
    for key in ("wake_s", "wake_m"):
        if not hasattr(value := getattr(action, key), "__float__"):
            yield _Mistake(
                f"needs `{key}` to be a number, not {value!r}", (f"{key}={value!r}", f"{key} = {value!r}", key)
            )


def _in_message(
    message: object, owner: type[Protocol] | type[App], types: Container[str], broadcast: bool
) -> Iterator[_Mistake]:
    name, call = type(message).__name__, ".broadcast(" if broadcast else ".send("
    if isinstance(message, type):
        yield _Mistake(f"sent the class {message.__name__}; write {message.__name__}(...) to make a message", (call,))
    elif not isinstance(message, Message):
        usage = "broadcast(message)" if broadcast else "send(to, message)"
        yield _Mistake(f"sent a {name}, which is not a Message; the call is {usage}", (call,))
    elif type(message) not in owner.messages and (issubclass(owner, App) or name not in types):
        yield _Mistake(f"sent a {name}, which is not among {owner.__name__}'s `messages`", (f"{name}(", call))
    elif complaint := _unreadable(message):
        yield _Mistake(f"sent a {name} that no receiver could read: {complaint}", (f"{name}(", call))


def _in_address(to: object, name: str, wired: bool, agent: Any, setup: NodeSetup) -> Iterator[_Mistake]:
    texts = (f'"{to}"', f"'{to}'", f", {name}(", ".send(")
    if not isinstance(to, str):
        yield _Mistake(f"addressed a {name} to {to!r}, which is not a node's id", texts)
    elif setup.ids and to not in setup.ids and not (to.startswith(TRACK_NUMBER_PREFIX) or _GENERATED_ID.fullmatch(to)):
        yield _Mistake(f"addressed a {name} to an {unknown('node', to, setup.ids)}", texts)
    elif wired and agent.node.id not in setup.backhaul:
        yield _Mistake(f"sent a {name} with wired=True, but a vehicle is not on the backhaul", ("wired",))
    elif wired and to not in setup.backhaul:
        yield _Mistake(f"sent a {name} with wired=True to {to!r}, which is not on this run's backhaul", texts)
    elif not wired and to in setup.apps.servers:
        yield _Mistake(f"sent a {name} by radio to the server {to!r}, which only wired=True reaches", texts)


def _unreadable(struct: msgspec.Struct) -> str | None:
    """What a decoder would say of it."""
    try:
        decoder_of(type(struct)).decode(encode(struct))
    except (msgspec.MsgspecError, TypeError, OverflowError) as error:
        cause, _, place = str(error).partition(" - at `$")
        fields = struct.__struct_fields__
        if index := re.match(r"\[(\d+)\]", place):  # An array-like struct's fields have only numbers on the air.
            place = fields[int(index[1])] + place[index.end() :]
        field = place.strip(".`") or next((key for key in fields if not _encodes(getattr(struct, key))), "")
        return f"field `{field}`: {cause}" if field else cause
    return None


def _encodes(value: object) -> bool:
    try:
        encode(value)
    except (msgspec.MsgspecError, TypeError, OverflowError):
        return False
    return True
