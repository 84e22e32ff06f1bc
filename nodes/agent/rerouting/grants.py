"""Reads from a vehicle's agents which of its ways a grant or a claim may depend on."""

from collections.abc import Mapping
from copy import copy

from roadtalk.nodes.agent.rerouting.fixed_part import FixedPart
from roadtalk.nodes.agent.slots import Slot
from roadtalk.protocols import Lights, Node, Route, VehicleSight
from roadtalk.world.commands import COMMAND_LIFETIME_S


class Grants:
    def __init__(self, node: Node, route: Route) -> None:
        self._node, self._route = node, route
        self._dropped_s: dict[str, float] = {}  # By junction: when a detour took its agent away.

    def fixed_part(self, sight: VehicleSight, by_leg: Mapping[int, Slot], lane: Slot | None) -> FixedPart | None:
        """None while the node cannot tell what its vehicle is doing."""
        commands = (slot.command for slot in (*by_leg.values(), lane) if slot and slot.command)
        plans = [command.trajectory for command in commands if command.trajectory]
        if not sight.fresh or sight.own.body.leaving_lane >= 0 or (sight.own.on_trajectory and not plans):
            return None
        # What the node agreed before a restart may still stand, and its new agents do not know of it.
        forgetful = self._node.restarted and sight.now_s < self._node.started_s + COMMAND_LIFETIME_S
        if forgetful and sight.now_s == self._node.started_s:  # They have not even been started.
            return None
        bound_leg = max((leg for leg, slot in by_leg.items() if forgetful or _is_bound(slot)), default=-1)
        return FixedPart(self._route, sight, bound_leg, plans)

    def drop(self, junction: str, now_s: float) -> None:
        """The vehicle no longer heads for this junction."""
        self._dropped_s[junction] = now_s

    def node_at(self, junction: str, now_s: float) -> Node:
        """The node as a new agent is to see it. An earlier one there may have made promises, as before a restart."""
        dropped_s = self._dropped_s.get(junction)
        if dropped_s is None or now_s > dropped_s + COMMAND_LIFETIME_S:
            return self._node
        node = copy(self._node)
        node.restarted, node.started_s = True, max(dropped_s, node.started_s)
        return node


def _is_bound(slot: Slot) -> bool:
    if not slot.agent.follows_detours:
        return True
    command = slot.command
    return command is not None and bool(command.trajectory or command.openings or command.lights & Lights.FLASH)
