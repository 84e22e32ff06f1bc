"""The protocols and apps of a run, with their settings and their message types."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec

from roadtalk.broker.ipc_frames import decoder_of
from roadtalk.nodes.agent.apps import AppChoice
from roadtalk.nodes.agent.author_checks import with_checks
from roadtalk.nodes.agent.inbox import MessageDecoder
from roadtalk.nodes.agent.multiplexer import Choice
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import (
    JunctionAgent,
    Message,
    Protocol,
    registry,
)
from roadtalk.protocols.sight import Perception
from roadtalk.protocols.toolkit.tracking import PositionBeacon

_MOST_SENDERS_KEPT = 4096


class Protocols:
    """Loaded once, and shared by the nodes of a process."""

    def __init__(self, setup: NodeSetup) -> None:
        self.setup = setup
        self._choices = {}
        # Two protocols may use one name for different messages, so a type may have several readings.
        self.messages: dict[str, list[type[Message]]] = {}
        for name, values in setup.settings.items():
            protocol = with_checks(registry.find(name), setup, self.messages)
            self._choices[name] = Choice(protocol, msgspec.convert(values, protocol.settings))
            for message in protocol.messages:
                readings = self.messages.setdefault(message.__name__, [])
                if message not in readings:
                    readings.append(message)
                    decoder_of(message)  # Made here, every forked node shares it.
        if not setup.sensors.identities:
            self.messages.setdefault(PositionBeacon.__name__, []).append(PositionBeacon)
        self.apps: dict[str, AppChoice] = {}
        self.app_messages: set[type[Message]] = set()  # Those that no protocol has.
        self.renamed: dict[type[Message], str] = {}  # The type on the air, where the class's name was taken.
        for name, values in setup.apps.settings.items():
            app = with_checks(registry.find_app(name), setup, self.messages)
            self.apps[name] = AppChoice(registry.short_name(name), app, msgspec.convert(values, app.settings))
            self._add_messages(self.apps[name])
        self._mixed = len(setup.lane_shares) > 1
        self._supervisors = setup.supervisors if self._mixed else {}
        self._spoken_by = lru_cache(maxsize=_MOST_SENDERS_KEPT)(self._messages_of)
        self.decoder = MessageDecoder(self.readings)
        self.protocol_types = [name for name, kinds in self.messages.items() if kinds[0] not in self.app_messages]
        self.next_step_for = self._read_only_at_steps()

    def _read_only_at_steps(self) -> list[str]:
        """The types that no protocol or app on a vehicle acts on between two steps."""
        prompt = {kind for choice in self.apps.values() for kind in choice.app.messages + choice.app.listens_to}
        for protocol, _ in self._choices.values():
            if not issubclass(protocol.vehicle, JunctionAgent) or protocol.vehicle.acts_between_steps:
                prompt.update(protocol.messages)
        return [name for name in self.protocol_types if prompt.isdisjoint(self.messages[name])]

    def _add_messages(self, choice: AppChoice) -> None:
        """Apps are written apart, so one that reuses the name of another's message must not be heard by the other."""
        for message in choice.app.messages:
            name = message.__name__
            if message in self.app_messages or message in self.messages.get(name, ()):
                continue
            if name in self.messages:
                name = self.renamed[message] = f"{choice.name}.{name}"
            self.messages[name] = [message]
            self.app_messages.add(message)
            decoder_of(message)

    def type_of(self, message: type[Message]) -> str:
        return self.renamed.get(message, message.__name__) if self.renamed else message.__name__

    def apps_of(self, vehicle: str) -> list[AppChoice]:
        return [self.apps[name] for name in self.setup.apps.of_vehicle(vehicle, self.setup.seed)]

    def on_lanes(self, name: str | None) -> Choice | None:
        return self._choices[name] if name else None

    def readings(self, sender: str, type_name: str) -> Sequence[type[Message]]:
        """What a message may be. Nobody sends those of a lane protocol that it does not run."""
        kinds, setup = self.messages.get(type_name, ()), self.setup
        if len(kinds) < 2 or not self._mixed or sender in setup.outside:
            return kinds
        return [kind for kind in kinds if kind in self._spoken_by(sender)]

    def _messages_of(self, sender: str) -> set[type[Message]]:
        setup = self.setup
        lane = setup.supervised_lane_protocol if sender in self._supervisors else setup.lane_protocol_of(sender)
        return {PositionBeacon, *(kind for protocol in self._run_by(lane) for kind in protocol.messages)}

    def perceptions_of(self, vehicle: str) -> set[Perception]:
        """Of all the protocols and apps that a vehicle may come to run."""
        of_protocols = {protocol.perception for protocol in self._run_by(self.setup.lane_protocol_of(vehicle))}
        return of_protocols | {choice.app.perception for choice in self.apps_of(vehicle)}

    def _run_by(self, lane_protocol: str | None) -> list[type[Protocol]]:
        names = filter(None, {*self.setup.junction_protocols.values(), lane_protocol})
        return [self._choices[name].protocol for name in names]

    def at_junction(self, junction: str) -> Choice:
        return self._choices[self.setup.junction_protocols[junction]]
