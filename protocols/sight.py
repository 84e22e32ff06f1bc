"""A node's view of the world: its clock and its last sensor frame."""

from functools import cached_property

import msgspec

from roadtalk.world.road import RoadMap
from roadtalk.world.routes import Crossing, Path
from roadtalk.world.sight import Own, Seen

_decode_others = msgspec.msgpack.Decoder(list[Seen]).decode


class Sight:
    def __init__(self, now_s: float, sensed_s: float, others: msgspec.Raw) -> None:
        self.now_s = now_s
        self.sensed_s = sensed_s  # Sensors are read between steps, so a node woken by a unicast has an older frame.
        self._others = others

    @property
    def fresh(self) -> bool:
        return self.sensed_s == self.now_s

    @cached_property
    def others(self) -> list[Seen]:
        return _decode_others(self._others)


class VehicleSight(Sight):
    def __init__(self, now_s: float, sensed_s: float, others: msgspec.Raw, own: Own, path: Path, road: RoadMap) -> None:
        super().__init__(now_s, sensed_s, others)
        self.own = own
        self.path = path
        self.odometer_m = own.odometer_m
        self.speed_mps = own.body.speed_mps
        self.lane_locked = False  # A junction agent has planned its way through, so the lane must not be changed.
        self._road = road

    def crossing(self, leg: int) -> Crossing | None:
        """The way through the junction at the end of a leg of the route; None until it is in a lane that has one."""
        return next((crossing for crossing in self.path.crossings if crossing.leg == leg), None)

    @cached_property
    def ahead(self) -> list[tuple[float, Seen]]:
        """Those ahead on its own path, nearest first, each with the odometer reading at which its front is."""
        path, road = self.path, self._road
        here = path.index_at(self.odometer_m)
        starts_m = dict(zip(reversed(path.lanes[here:]), reversed(path.starts_m[here:-1]), strict=True))
        found = []
        for seen in self.others:
            if seen.lane in starts_m:
                found.append((starts_m[seen.lane] + seen.lane_m, seen))
            elif seen.leaving_lane in starts_m:
                same_road = road.lanes[seen.lane].road == road.lanes[seen.leaving_lane].road
                if same_road:
                    lane_m = road.abreast_m(seen.lane, seen.lane_m, seen.leaving_lane)
                    found.append((starts_m[seen.leaving_lane] + lane_m, seen))
        return sorted((pair for pair in found if pair[0] > self.odometer_m), key=lambda pair: pair[0])
