"""What a network fault does to one reception."""

from collections.abc import Callable

from roadtalk.broker.faults.spec import DEFAULT_DELAY_S, Fault, selector
from roadtalk.broker.node_state import Fate, NodeState, Points
from roadtalk.broker.rng import uniforms


class NetworkFault:
    """A network fault while it lasts."""

    def __init__(self, fault: Fault, key: str) -> None:
        """`key` is for its random draws."""
        self._fault = fault
        self._key = key
        self._node, self._sender, self._receiver = (
            selector(fault.node),
            selector(fault.sender),
            selector(fault.receiver),
        )
        self._type = selector(fault.type)
        self._peer: Callable[[str, str], bool] = (
            selector(fault.peer) if fault.peer else lambda name, role: not self._node(name, role)
        )
        self._centre = complex(fault.x or 0.0, fault.y or 0.0)
        self._delay_us = round((DEFAULT_DELAY_S if fault.delay is None else fault.delay) * 1e6)
        self._matched = 0
        self._last_matched = ("", "")

    def hits(self, source: NodeState, target: NodeState, message_type: str, stamp: str, positions: Points) -> bool:
        fault, sender, receiver = self._fault, (source.name, source.role), (target.name, target.role)
        if fault.kind == "partition":
            if self._node(*sender) and self._peer(*receiver):
                return True
            return not fault.one_way and self._node(*receiver) and self._peer(*sender)
        if fault.kind == "blackout":
            return any(
                self._node(end.name, end.role)
                and (fault.radius is None or abs(positions[end.place] - self._centre) <= fault.radius)
                for end in (source, target)
            )
        if not (self._type(message_type, "") and self._sender(*sender) and self._receiver(*receiver)):
            return False
        if not (self._node(*sender) or self._node(*receiver)):
            return False
        if self._last_matched != (source.name, stamp):  # A broadcast counts once, however many hear it.
            self._last_matched = source.name, stamp
            self._matched += 1
        if fault.nth not in (None, self._matched):
            return False
        chance = fault.probability
        return chance is None or uniforms(f"{self._key}/{source.name}/{target.name}/{stamp}")[0] < chance

    def applied_to(self, fate: Fate) -> Fate:
        kind = self._fault.kind
        if kind not in ("delay", "duplicate"):
            return kind
        if isinstance(fate, str):
            return fate
        if kind == "delay":
            return [delay_us + self._delay_us for delay_us in fate]
        return [*fate, *(fate[0] + copy * self._delay_us for copy in range(1, (self._fault.copies or 1) + 1))]
