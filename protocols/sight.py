"""A node's view of the world: its clock and its last sensor frame."""

from operator import itemgetter

import msgspec

from roadtalk.world.lazy import lazy
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing, Path
from roadtalk.world.sensing import Own, Seen

_decode_others = msgspec.msgpack.Decoder(list[Seen]).decode


class Sight:
    def __init__(self, now_s: float, sensed_s: float, others: msgspec.Raw, hazards: bool = True) -> None:
        self.now_s = now_s
        self.sensed_s = sensed_s  # Sensors are read between steps, so a node woken by a unicast has an older frame.
        self.fresh = sensed_s == now_s
        self.hazards = hazards  # If false, nobody in sight shows hazard lights.
        self._others = others

    @lazy
    def others(self) -> list[Seen]:
        return _decode_others(self._others)


class VehicleSight(Sight):
    def __init__(
        self,
        now_s: float,
        sensed_s: float,
        others: msgspec.Raw,
        own: Own,
        path: Path,
        road: RoadMap,
        hazards: bool = True,
    ) -> None:
        super().__init__(now_s, sensed_s, others, hazards)
        self.own = own
        self.path = path
        self.odometer_m = own.odometer_m
        self.speed_mps = own.body.speed_mps
        self.lane_locked = False  # A junction agent has planned its way through, so the lane must not be changed.
        self._road = road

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
