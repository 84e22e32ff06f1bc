"""Turns the `avoid` and `route` of a vehicle's commands into changes of its route."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from itertools import pairwise

from roadtalk.nodes.agent.author_checks import AuthorError
from roadtalk.nodes.agent.rerouting.fixed_part import Change, FixedPart, last_common_leg
from roadtalk.nodes.agent.rerouting.given_routes import checked_roads, joined
from roadtalk.nodes.agent.rerouting.grants import Grants
from roadtalk.nodes.agent.slots import Slot
from roadtalk.protocols import Action, Command, Node, Route, VehicleSight
from roadtalk.protocols.source_lines import line_in_methods
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.router import lane_graph, named_roads

_RETRY_S = 0.5
_MOST_TRIES = 8  # In one wake, of detours that turn out to start too near.


class Navigator:
    def __init__(self, node: Node, route: Route) -> None:
        self.grants = Grants(node, route)
        self._route = route
        self._graph = lane_graph(route.road, route.kind)
        self._wishes: dict[Slot, tuple[tuple[str, ...], tuple[str, ...]]] = {}
        self._avoid: frozenset[str] = frozenset()
        self._given: tuple[str, ...] | None = None  # Until it has been taken, or can no longer be.
        self._searched: object = None  # What the last search for a detour depended on.
        self._retry_s = math.inf

    def take_wishes(self, slots: Sequence[Slot]) -> bool:
        """Read the standing commands. Returns whether they ask for anything else than before."""
        wishes = {s: (s.command.avoid, s.command.route) for s in slots if s.command and reroutes(s.command)}
        if wishes == self._wishes:
            return False
        avoided: set[str] = set()
        for slot, (avoid, roads) in wishes.items():
            field = "avoid"
            try:
                avoided |= named_roads(self._route.road, avoid)
                if roads and roads != self._wishes.get(slot, ((), ()))[1]:
                    field = "route"
                    self._given = checked_roads(self._route, roads)
            except InputError as error:
                agent = type(slot.agent)
                place = line_in_methods(agent, f"{field}=", "Command(")
                raise AuthorError(
                    f"{place}: {agent.__name__} gave a command whose `{field}` is not valid: {error}"
                ) from None
        if not any(roads for _, roads in wishes.values()):
            self._given = None
        self._wishes, self._avoid = wishes, frozenset(avoided)
        return True

    def change(
        self, sight: VehicleSight, by_leg: Mapping[int, Slot], lane: Slot | None, total: Action
    ) -> Change | None:
        """The change to make now, if any, given the agents of the junctions within reach and of the lane."""
        leg = sight.path.legs[sight.path.index_at(sight.odometer_m)]
        if not self._given and not self._graph.avoided(self._route.roads[leg:], self._avoid):
            return None
        if (fixed := self.grants.fixed_part(sight, by_leg, lane)) is None:
            total.wake_by(sight.now_s + (_RETRY_S if sight.fresh else 0.0))
            return None
        if self._given and (change := self._along_given(sight, leg, fixed, total)):
            total.wake_by(sight.now_s)  # Some of its roads may be ones to avoid.
            return change
        inputs = self._avoid, sight.path, fixed.first_leg
        if inputs != self._searched or sight.now_s >= self._retry_s - 1e-6:
            self._searched = inputs
            change, refused = self._around(fixed, self._avoid)
            self._retry_s = sight.now_s + _RETRY_S if refused else math.inf
            if change:
                total.wake_by(self._retry_s)
                return change
        # A grant that is given back, or a lower speed, may free a turn that is fixed now.
        total.wake_by(min(self._retry_s, sight.now_s + (2 * _RETRY_S if fixed.first_leg > leg else math.inf)))
        return None

    def _along_given(self, sight: VehicleSight, leg: int, fixed: FixedPart, total: Action) -> Change | None:
        assert self._given
        own, change = self._route.roads, None
        roads = joined(self._route, leg, self._given)
        if own[-len(self._given) :] == self._given:
            self._given = None
        elif roads is None or roads == own:
            self._give_up("the vehicle has passed the place where it turns off", total)
        elif last_common_leg(own, roads) >= fixed.first_leg and fixed.new_legs(roads) is None:
            self._give_up("it leaves out a stop or a via point", total)
        elif change := fixed.change_to(roads):
            self._given = None
        else:
            total.wake_by(sight.now_s + _RETRY_S)
        return change

    def _give_up(self, cause: str, total: Action) -> None:
        total.log(f"the commanded route was not taken: {cause}")
        total.count("routes_not_taken")
        self._given = None

    def _around(self, fixed: FixedPart, avoid: Set[str]) -> tuple[Change | None, bool]:
        """The detour with the fewest avoided roads that can be taken now, and whether a better one could not."""
        graph, own, change, refused = self._graph, self._route.roads, None, False
        roads = own
        # From the last stretch between stops to the first, so that the legs before each keep their index.
        for first, last in reversed(list(pairwise([fixed.first_leg, *fixed.required_legs()]))):
            if not (entries := graph.avoided(own[first : last + 1], avoid)):
                continue
            barred = defaultdict(set, {leg: {own[leg + 1]} for leg in range(first, first + entries[-1] + 1)})
            for _ in range(_MOST_TRIES):
                found = graph.search([(own[first : leg + 1], names) for leg, names in barred.items()], own[last], avoid)
                if not found or found[0].avoided >= len(entries):
                    break
                trial = own[:first] + found[1] + roads[last + 1 :]
                if possible := fixed.change_to(trial):
                    change, roads = possible, trial
                    break
                leg = min(last_common_leg(own, trial), max(barred))
                barred[leg].add(trial[leg + 1])
                refused = True
        return change, refused


def reroutes(command: Command) -> bool:
    return bool(command.avoid or command.route)
