"""Flash, then look: mutual exclusion at a junction by headlights and sensors alone."""

import math
from collections.abc import Container, Iterable
from enum import Enum, auto

from roadtalk.protocols import Action, Crossing, Junction, Movement, Node, Route, Seen, VehicleSight
from roadtalk.protocols.toolkit.junction.blind_junction import blind_junction
from roadtalk.protocols.toolkit.junction.line_of_sight import LineOfSight
from roadtalk.protocols.toolkit.junction.lookout import Lookout
from roadtalk.protocols.toolkit.junction.perception import Sighting
from roadtalk.protocols.toolkit.junction.rivals import CLAIM_LIGHTS, FLASH, MayTake, Rival, rivals_of
from roadtalk.protocols.toolkit.states import StateMachine

LOOK_S = 0.3  # Between looks, for a vehicle that waits for its turn.

_SURELY_INSIDE_SIGMAS = 6  # Rivals allow three for noise, and their reading may be off by as many.


class State(Enum):
    DARK = auto()
    FLASHING = auto()
    HELD = auto()


class Event(Enum):
    FLASH = auto()
    TAKE = auto()
    RELEASE = auto()


TRANSITIONS = {
    State.DARK: {Event.FLASH: State.FLASHING, Event.TAKE: State.HELD, Event.RELEASE: State.DARK},
    State.FLASHING: {Event.TAKE: State.HELD, Event.RELEASE: State.DARK},
    State.HELD: {Event.TAKE: State.HELD, Event.RELEASE: State.DARK},
}


def _any_way(other: Sighting, movement: Movement) -> bool:
    return True


class HeadlightLock:
    """Lets a vehicle take a junction with no radio.

    The vehicle flashes its headlights, looks again, and holds the lock only if no rival is claiming. Of two that
    flash, at least one sees the other. Put `lights` and the opening into one command, so that they stay together even
    if the node dies. Call `claim` only within `line_of_sight.mutual_m()` of the hold point, or standing at it.
    """

    def __init__(self, node: Node, route: Route, junction: Junction) -> None:
        self.line_of_sight = LineOfSight(node, junction)
        """What the sensors are sure to show here. If it is `blind`, heed `slot_until_s` and `stop_inside_m` too."""
        self._node = node
        self._machine = StateMachine(TRANSITIONS, State.DARK)
        self._blind = blind_junction(node.road, junction, node.sensors) if self.line_of_sight.blind else None
        self._lookout = Lookout(route, self._blind.in_view_m) if self._blind else None
        self._flashed_s = self._looked_s = self._dark_until_s = -math.inf

    @staticmethod
    def warning(node: Node, junction: Junction, time_slots: bool = True) -> str | None:
        """What to tell the user if the sensors do not cover a junction. Return it from `JunctionAgent.warning`."""
        if not any(junction.conflicts.values()) or not LineOfSight(node, junction).blind:
            return None
        remedy = "sensors.range" if node.sensors.setback is None else "sensors.range or sensors.setback"
        start = "vehicles at the hold points may not sense each other, so each stops and"
        if not (cycle_s := blind_junction(node.road, junction, node.sensors).cycle_s):
            return f"{start} then drives through on sight; raise {remedy}"
        if not time_slots:
            return f"{start} then drives through on sight, which may be too late to be safe; raise {remedy}"
        slots = f"waits for its time slot in a cycle of {cycle_s:.0f} s"
        return f"{start} {slots}, which is safe only if none is slow inside; raise {remedy}"

    @property
    def dark(self) -> bool:
        """Whether the vehicle neither holds the lock nor is trying for it."""
        return self._machine.state is State.DARK

    @property
    def held(self) -> bool:
        """Whether the vehicle may open its hold point."""
        return self._machine.state is State.HELD

    def rivals(
        self, sight: VehicleSight, crossing: Crossing, may_take: MayTake = _any_way, among: Iterable[Seen] | None = None
    ) -> list[Rival]:
        """The vehicles in sight, or `among` these, that may cross its way, nearest to their hold points first.

        `may_take(sighting, movement)` can rule out movements for one that has not entered, by its indicator for one.
        """
        at_m = sight.odometer_m - crossing.origin_m
        return rivals_of(self._node.road, crossing, at_m, sight.others if among is None else among, may_take)

    def claim(
        self,
        sight: VehicleSight,
        rivals: list[Rival],
        action: Action,
        in_turn: bool,
        insisting: bool = False,
        followed: Container[str] = (),
    ) -> None:
        """Take one step towards the lock. Call it at every wake until the lock is `held`, or call `release`.

        A dark vehicle starts to flash if it is `in_turn`, and goes dark again if it then sees a rival claiming. One
        that is `insisting` stands at its hold point and keeps flashing until all other claims have ended. `followed`
        holds the track ids of claimants that the protocol keeps clear of by other means.
        """
        now_s, own = sight.now_s, sight.own.body
        self._looked_s = now_s
        if self.dark:
            if now_s >= self._dark_until_s - 1e-6 and (in_turn or (insisting and not any(map(_insists, rivals)))):
                self._machine.fire(Event.FLASH)
                self._flashed_s = now_s
                action.wake_by(now_s)
        elif blocking := [rival for rival in rivals if rival.claiming and rival.seen.track_id not in followed]:
            if insisting and not any(_insists(rival) and rival.wins_tie(own) for rival in blocking):
                return
            # Of those that flashed at once, the winner of the tie tries again first.
            if any(rival.wins_tie(own) for rival in blocking):
                self.release(now_s + 2 * self._node.step_s)
            else:
                self.release()
                action.wake_by(now_s)
        elif now_s > self._flashed_s and all(sight.sensed_after(rival.seen, self._flashed_s) for rival in rivals):
            self.take()
        else:
            action.wake_by(now_s)

    def take(self) -> None:
        """Hold the lock without a look, because the vehicle has leave to enter by other means."""
        self._machine.fire(Event.TAKE)

    def release(self, dark_until_s: float = -math.inf) -> None:
        """Go dark, and stay so until a time."""
        self._machine.fire(Event.RELEASE)
        self._dark_until_s = max(self._dark_until_s, dark_until_s)

    def check(self, sight: VehicleSight) -> None:
        """Call this first at each wake before the hold point. A node that was frozen may have lost its claim."""
        overdue = not self.held and sight.now_s - self._looked_s > LOOK_S + 2 * self._node.step_s
        if overdue or not sight.own.body.lights & CLAIM_LIGHTS:
            self.release()

    def lights(self, sight: VehicleSight, crossing: Crossing, action: Action) -> int:
        """What to show. A vehicle flashes until even noisy sensors show that it has entered."""
        if sight.odometer_m <= crossing.hold_m:
            return 0 if self.dark else FLASH
        dark_from_m = min(crossing.hold_m + _SURELY_INSIDE_SIGMAS * self._node.sensors.noise, crossing.clear_m)
        if sight.odometer_m >= dark_from_m:
            return 0
        action.wake_by(sight.now_s + LOOK_S)
        return FLASH

    def slot_until_s(self, crossing: Crossing, now_s: float) -> float:
        """Until when the vehicle may enter. That is finite where rivals could meet unseen, and then take time slots."""
        return self._blind.open_until_s(crossing.movement.entry, now_s) if self._blind else math.inf

    def stop_inside_m(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> float:
        """Where sensors do not cover the junction, how far a vehicle that holds the lock may go among these rivals.

        Ask again at every step while there are any, and else every 0.3 s.
        """
        if self._lookout is None:
            return math.inf
        return self._lookout.stop_m(sight, crossing, [rival for rival in rivals if rival.claiming])


def _insists(rival: Rival) -> bool:
    """Whether it stands flashing at its hold point or waiting point, until all other claims have ended."""
    if rival.seen.lights & CLAIM_LIGHTS == CLAIM_LIGHTS:
        return True
    return rival.claiming and rival.creeping and rival.to_hold_m >= -rival.seen.error_m
