"""A junction as one resource, which its supervisor lends to one vehicle at a time."""

import math
from collections.abc import Sequence

from roadtalk.protocols import (
    Action,
    Command,
    Crossing,
    Junction,
    JunctionAgent,
    Node,
    Opening,
    Received,
    Sight,
    VehicleSight,
)
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.junction.passage import CLOCK_ERROR_S
from roadtalk.protocols.toolkit.junction.perception import Sighting, is_next, sightings, standing_room_m
from roadtalk.protocols.toolkit.timers import RestartWait
from roadtalk.world.kinematics import stopping_distance_m

_LONGEST_DELAY_S = 10.0  # Of a message, that a window is stretched for.
_TIME_TO_ENTER_S = 3.0
_SHOWING_S = 2.0  # A vehicle that has crept over its hold point takes this long to show as moving through noise.
_LOOK_AGAIN_S = 0.2


class Token:
    """The supervisor's side of a junction that one vehicle holds at a time. `TokenVehicle` is the other side.

    Time alone frees nothing: the holder must be seen to leave, or to stay out until its window has passed.
    """

    def __init__(self, node: Node, junction: Junction, window_s: float) -> None:
        self._junction, self._window_s = junction, window_s
        noisy = node.sensors.noise or node.sensors.speed_noise
        self._grace_s = 2 * CLOCK_ERROR_S + node.step_s + (_SHOWING_S if noisy else 0.0)
        self._restart = RestartWait(node, self._window_for(_LONGEST_DELAY_S) + self._grace_s)
        self.holder: str | None = None
        """The vehicle that has the junction."""
        self.enter_by_s = -math.inf
        """Until when the holder may enter. Send it this time."""
        self.entered = False
        """Whether the holder has been seen inside."""
        self.present: dict[str, Sighting] = {}
        """By id, the vehicles that are on their way in or inside."""

    def watch(self, sight: Sight) -> bool:
        """Take in a fresh sensor frame. Returns whether the junction may be lent now."""
        self.present = {sighting.seen.id: sighting for sighting in sightings(self._junction, sight.others)}
        if self.holder:
            holder, closed_s = self.present.get(self.holder), self.enter_by_s + self._grace_s
            if holder is None:
                over = self.entered or sight.now_s > closed_s
            else:
                self.entered |= _is_surely_inside(holder)
                over = sight.now_s - holder.seen.age_s > closed_s
            if not over:
                return False
            self.holder = None
        return self._restart.is_over(sight.now_s) and not any(map(_is_in_the_way, self.present.values()))

    def lend(self, vehicle: str, now_s: float, delay_s: float = 0.0) -> None:
        """Lend the junction, or give the holder more time. `delay_s` is how long a message takes to reach it."""
        until_s = now_s + self._window_for(delay_s)
        self.enter_by_s = max(until_s, self.enter_by_s) if vehicle == self.holder else until_s
        self.holder, self.entered = vehicle, False

    def _window_for(self, delay_s: float) -> float:
        return max(self._window_s, min(delay_s, _LONGEST_DELAY_S) + _TIME_TO_ENTER_S)


def _is_surely_inside(other: Sighting) -> bool:
    return other.to_hold_m < -other.seen.error_m


def _is_in_the_way(other: Sighting) -> bool:
    """Inside, or too fast to stop. One that stands within the sensors' error of its hold point is waiting there."""
    seen = other.seen
    if seen.speed_mps <= seen.error_mps:
        return _is_surely_inside(other)
    return stopping_distance_m(seen.speed_mps + seen.error_mps) > other.to_hold_m - seen.error_m


class TokenVehicle(JunctionAgent[SettingsType]):
    """The base of a vehicle that asks for a `Token`, and drives through with it. Override `listen` and `ask`."""

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        self.version = self.node.next_version()
        """Names this passage of the junction, so that an answer to an earlier one is not taken for leave."""
        self._enter_by_s = -math.inf
        self._going = self._through = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        """Override this to take in messages, and call `may_enter_by` on the supervisor's leave."""
        raise NotImplementedError

    def ask(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Override this to ask, and to set the next wake. It is called while this junction is next."""
        raise NotImplementedError

    def on_leaving(self, action: Action) -> None:
        """Called once, when the junction is behind the vehicle."""

    def may_enter_by(self, time_s: float) -> None:
        """Open the hold point until this time, as soon as there is room beyond the junction."""
        self._enter_by_s = max(self._enter_by_s, time_s)

    def has_room(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Whether the vehicle could stand clear of the junction if all those ahead of it queued up."""
        return standing_room_m(sight, crossing, self.route) is not None

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """Do not override this."""
        self.listen(sight, inbox)
        crossing = sight.crossing(self.leg)
        if self._through or (crossing and sight.odometer_m >= crossing.clear_m):
            action = Action(state="")
            if not self._through:
                self._through = True
                self.on_leaving(action)
            return action
        if crossing and sight.odometer_m > crossing.hold_m:
            return Action(state="crossing", wake_m=crossing.clear_m)
        if crossing is None or not is_next(sight, crossing):
            return Action(state="waiting", wake_s=sight.now_s + _LOOK_AGAIN_S)
        self._going = sight.now_s < self._enter_by_s and (self._going or self.has_room(sight, crossing))
        if self._going:
            command = Command(openings=(Opening(crossing.hold_m, 0.0, self._enter_by_s),))
            return Action(command, "cleared", wake_s=self._enter_by_s, wake_m=crossing.hold_m)
        action = Action(state="waiting")
        if sight.fresh:
            self.ask(sight, crossing, action)
        else:
            action.wake_by(sight.now_s)
        return action
