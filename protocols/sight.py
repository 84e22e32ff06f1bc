"""A node's view of the world: its clock and its last sensor frame."""

import math
from collections.abc import Callable
from copy import copy
from functools import lru_cache
from operator import itemgetter
from typing import Literal, Self, TypeAlias

import msgspec

from roadtalk.world.commands import Lights
from roadtalk.world.lazy import lazy
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing, Path
from roadtalk.world.sensing import Own, Seen
from roadtalk.world.signal_heads import Aspect

Perception: TypeAlias = Literal["raw", "tracked", "identified"]

decode_bodies = msgspec.msgpack.Decoder(list[Seen]).decode


@lru_cache(maxsize=1024)
def _aspects_of(letters: str) -> tuple[Aspect, ...]:
    return tuple(map(Aspect, letters))


class Sight:
    """What a node knows at one wake: the time, and the bodies that its sensors show."""

    def __init__(
        self,
        now_s: float,
        sensed_s: float,
        others: msgspec.Raw,
        hazards: bool = True,
        tracks: Callable[[Perception], list[Seen]] | None = None,
        aspects: dict[str, str] | None = None,
    ) -> None:
        self.now_s = now_s  # The time on the node's own clock.
        self.sensed_s = sensed_s  # When the sensors were read. A node that a unicast wakes has an older frame.
        self.fresh = sensed_s == now_s  # Whether the sensors were read just now.
        self.hazards = hazards  # If false, nobody in sight shows hazard lights. It costs less to ask than `others`.
        self._others = others
        self._tracks = tracks
        self._aspects = aspects

    @lazy
    def others(self) -> list[Seen]:
        """The bodies in sight, without the node's own vehicle."""
        return decode_bodies(self._others)

    def aspects(self, junction: Junction) -> tuple[Aspect, ...] | None:
        """What a junction's signal heads show, by movement. None if it has no heads, or they are not in view.

        A vehicle sees those of the junction that it is in, and those of the next once its hold point is within range.
        """
        letters = self._aspects and self._aspects.get(junction.id)
        return _aspects_of(letters) if letters else None

    def sensed_after(self, seen: Seen, time_s: float) -> bool:
        """Whether the sensors have shown a body later than this time. Else its lights may have changed since."""
        return self.sensed_s - seen.age_s > time_s + 1e-6

    def view(self, perception: Perception) -> Self:
        """This sight as the node hands it to a protocol that has this `perception`."""
        if self._tracks is None or perception == "raw":
            return self
        view = copy(self)
        vars(view).pop("ahead", None)
        vars(view)["others"] = others = self._tracks(perception)
        view.hazards = any(seen.lights & Lights.HAZARD for seen in others)
        return view


class VehicleSight(Sight):
    """A vehicle's sight. Positions on its path are odometer readings at the front bumper."""

    slowed_by_apps = False  # The vehicle's apps bound its motion, which they cannot while it drives a trajectory.
    planning_limit_mps = math.inf  # They want a new plan to keep to this speed.
    asking_distance_m = math.inf  # They have slowed it, so it should not ask to pass a hold point from further away.
    app_stop_m = math.inf  # They want it to stop here, so it should not ask to pass a hold point beyond.

    def __init__(
        self,
        now_s: float,
        sensed_s: float,
        others: msgspec.Raw,
        own: Own,
        path: Path,
        road: RoadMap,
        hazards: bool = True,
        tracks: Callable[[Perception], list[Seen]] | None = None,
        aspects: dict[str, str] | None = None,
    ) -> None:
        super().__init__(now_s, sensed_s, others, hazards, tracks, aspects)
        self.own = own  # The state of the vehicle itself.
        self.path = path  # The lanes that it will drive unless it changes lanes.
        self.odometer_m = own.odometer_m  # Where its front bumper is.
        self.speed_mps = own.body.speed_mps  # Its speed.
        self.lane_locked = False  # A junction agent has planned its way through, so the lane must not be changed.
        self._road = road

    def follow(self, path: Path) -> None:
        """Internal: the route has changed in this wake."""
        self.path = path
        vars(self).pop("ahead", None)

    def crossing(self, leg: int) -> Crossing | None:
        """The way through the junction at the end of a leg of the route; None until it is in a lane that has one."""
        return self.path.crossings_by_leg.get(leg)

    @lazy
    def ahead(self) -> list[tuple[float, Seen]]:
        """Those ahead on its own path, nearest first, each with the odometer reading at which its front is."""
        path, road = self.path, self._road
        here = path.index_at(self.odometer_m)
        lanes, found = path.lanes[here:], []
        for seen in self.others:
            if seen.lane in lanes:
                lane, lane_m = seen.lane, seen.lane_m
            elif seen.leaving_lane in lanes and road.lanes[seen.lane].road == road.lanes[seen.leaving_lane].road:
                lane, lane_m = seen.leaving_lane, road.abreast_m(seen.lane, seen.lane_m, seen.leaving_lane)
            else:
                continue
            if (front_m := path.starts_m[here + lanes.index(lane)] + lane_m) > self.odometer_m:
                found.append((front_m, seen))
        return sorted(found, key=itemgetter(0))
