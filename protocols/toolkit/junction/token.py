"""A junction as one resource, which its supervisor lends to one vehicle at a time."""

import math

from roadtalk.protocols import Action, Command, Node, Opening, Sight, VehicleSight
from roadtalk.protocols.toolkit.junction.passage import CLOCK_ERROR_S
from roadtalk.protocols.toolkit.junction.perception import Sighting, sightings
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.routes import Crossing

_RESTART_SPARE_S = 0.5


class Token:
    """The supervisor's side. Time alone frees nothing: the holder is seen to leave, or to stay out until too late."""

    def __init__(self, node: Node, junction: Junction, window_s: float) -> None:
        self._node, self._junction, self._window_s = node, junction, window_s
        self.holder: str | None = None
        self.enter_by_s = -math.inf
        self.entered = False
        self.present: dict[str, Sighting] = {}
        # A restarted supervisor cannot know what it granted, so it waits until that must have run out.
        self._closed_until_s = node.started_s + window_s + _RESTART_SPARE_S if node.incarnation else 0.0

    def watch(self, sight: Sight) -> bool:
        """Take in a fresh frame. Returns whether the junction may be lent now."""
        self.present = {sighting.seen.id: sighting for sighting in sightings(self._junction, sight.others)}
        if self.holder:
            holder = self.present.get(self.holder)
            self.entered |= holder is not None and holder.inside
            too_late = sight.now_s > self.enter_by_s + 2 * CLOCK_ERROR_S + self._node.step_s
            if (self.entered and holder is None) or too_late:
                self.holder = None
        if self.holder or sight.now_s < self._closed_until_s:
            return False
        return not any(s.inside or stopping_distance_m(s.seen.speed_mps) > s.to_hold_m for s in self.present.values())

    def lend(self, vehicle: str, now_s: float) -> None:
        """Also gives the holder more time, for as long as it has not entered."""
        self.holder, self.enter_by_s, self.entered = vehicle, now_s + self._window_s, False


def drive_in(crossing: Crossing, enter_by_s: float) -> Action:
    """What the holder does before its hold point."""
    command = Command(openings=(Opening(crossing.hold_m, 0.0, enter_by_s),))
    return Action(command, "cleared", wake_s=enter_by_s, wake_m=crossing.hold_m)


def drive_through(sight: VehicleSight, crossing: Crossing) -> Action:
    """What the holder does past its hold point."""
    if sight.odometer_m >= crossing.clear_m:
        return Action(state="")
    return Action(state="crossing", wake_m=crossing.clear_m)
