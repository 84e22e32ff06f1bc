"""The vehicles on the road: adding and removing them, and keeping track of where each is on its path."""

import math

import numpy as np

from roadtalk.world.commands import Lights
from roadtalk.world.demand.trips import Trip
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.motion import law_named
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Path, Route
from roadtalk.world.physics import commitment
from roadtalk.world.physics.columns import FleetColumns
from roadtalk.world.physics.columns import Vehicle as Vehicle
from roadtalk.world.physics.hold_points import match_openings
from roadtalk.world.physics.lane_axis import axis_of
from roadtalk.world.physics.leaders import LeaderSearch
from roadtalk.world.physics.stops import find_next_stop
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

_LOOK_AHEAD_M = 150.0  # At least; more for a vehicle that needs longer to stop.


class Fleet(FleetColumns):
    def __init__(self, road: RoadMap) -> None:
        super().__init__()
        self.road = road
        self.axis = axis_of(road)
        self.cells.axis = self.axis.cells
        self.leader_search = LeaderSearch(len(road.lanes))
        self._junction_numbers = {name: number for number, name in enumerate(road.junctions)}
        self.vehicles: list[Vehicle] = []
        self.ids: list[str] = []
        self.by_id: dict[str, Vehicle] = {}
        self.bodies_in_the_way = False  # Whether any vehicle has a finite `body_stop_m`.
        self.has_stops = self.has_waypoints = False  # Whether any vehicle so far has had them.

    def add(
        self, serial: int, trip: Trip, route: Route, path: Path, odometer_m: float, speed_mps: float, **values: float
    ) -> Vehicle:
        """`values` are the first ones of further columns."""
        kind = trip.kind
        row = self.add_row(
            serial=serial,
            length_m=kind.length,
            width_m=kind.width,
            wheelbase_m=kind.wheelbase_m,
            overhang_m=(kind.length - kind.wheelbase_m) / 2,
            max_accel_mps2=kind.max_accel,
            max_decel_mps2=kind.max_decel,
            headway_s=kind.headway,
            min_gap_m=kind.min_gap,
            following=law_named(kind.following),
            brake_factor=kind.brake_factor,
            slowest_turn_m2ps2=kind.slowest_turn_mps**2,
            change_min_m=kind.lane_change_m,
            odometer_m=odometer_m,
            speed_mps=speed_mps,
            least_speed_mps=speed_mps,
            **({"peak_speed_mps": speed_mps} | values),
        )
        if route.stops:
            self.has_stops = True
            self.has_waypoints |= any(stop.speed_mps for stop in route.stops)
        vehicle = self.by_id[trip.id] = Vehicle(trip, route, path, row)
        self.vehicles.append(vehicle)
        self.ids.append(trip.id)
        self.locate(vehicle)
        return vehicle

    def add_obstacle(self, number: int, obstacle: Obstacle) -> None:
        """Obstacles are numbered from 1, and their serials are those numbers negated."""
        road = self.road.lanes[obstacle.lane].road
        assert road
        trip = Trip(
            id=f"obstacle-{number}",
            depart_s=0.0,
            type_name="obstacle",
            kind=VehicleType(length=obstacle.length_m, width=obstacle.width_m),
            roads=(road,),
            entry=road,
            lane=obstacle.lane,
            depart_m=obstacle.tail_m,
        )
        route = trip.route(self.road)
        lights = {"command_lights": Lights.HAZARD, "lights": Lights.HAZARD}
        fixed = {"is_obstacle": True, "command_speed_mps": 0.0, "wake_s": math.inf, **lights}
        self.add(-number, trip, route, trip.first_path(route), 0.0, 0.0, **fixed)

    def remove(self, vehicle: Vehicle) -> None:
        """The last row takes its place."""
        del self.by_id[vehicle.trip.id]
        last, last_id = self.vehicles.pop(), self.ids.pop()
        self.remove_row(vehicle.row)
        if last is not vehicle:
            last.row = vehicle.row
            self.vehicles[last.row], self.ids[last.row] = last, last_id

    def locate(self, vehicle: Vehicle) -> None:
        """Bring up to date all that depends on which lane and which junction the vehicle has reached."""
        row, path = vehicle.row, vehicle.path
        odometer_m, length_m = self.odometer_m.item(row), vehicle.trip.kind.length
        here = path.index_at(odometer_m)
        if vehicle.charted is not path:
            self._chart(vehicle)
        self.lane[row], self.lane_start_m[row] = path.lanes[here], path.starts_m[here]
        self.desired_mps[row] = desired_mps = vehicle.route.desired_speed_mps(path.lanes[here])
        self._fill_window(vehicle, here, odometer_m, max(desired_mps, self.speed_mps.item(row)))

        crossing, vehicle.inside = None, None
        for passed in path.crossings:
            if passed.hold_m >= odometer_m:
                crossing = passed
                break
            if odometer_m < passed.clear_m and not vehicle.inside:
                vehicle.inside = passed
        if crossing is not vehicle.crossing:
            commitment.next_hold_point(self.cells, row)
        vehicle.crossing = crossing
        self.in_junction[row], nearest = vehicle.inside is not None, vehicle.inside or crossing
        self.junction[row] = self._junction_numbers[nearest.junction.id] if nearest else -1
        find_next_stop(self, vehicle)
        tight_mps = round_the_turn_m = math.inf
        for at in range(path.index_at(odometer_m - length_m + 1e-6), here):
            if (own_mps := self.road.lanes[path.lanes[at]].tight_mps) < tight_mps:
                tight_mps, round_the_turn_m = own_mps, path.starts_m[at + 1] + length_m
        self.limit_mps[row] = min(desired_mps, tight_mps)
        self.slowing_from_m[row] = self._slowing_from_m(path, vehicle.chart[3].tolist(), here, desired_mps)
        match_openings(self, vehicle)
        self.relocate_m[row] = min(
            round_the_turn_m,
            path.starts_m[here + 1] if here + 1 < len(path.lanes) else math.inf,
            crossing.hold_m if crossing else math.inf,
            vehicle.inside.clear_m if vehicle.inside else math.inf,
        )

    def set_leaving_lane(self, row: int, lane: int, start_m: float) -> None:
        """It blocks this lane too while it changes out of it. `start_m` is the odometer reading at the lane's start."""
        self.window_lane[row, 0], self.window_until_m[row, 0] = lane, math.inf
        self.window_shift_m[row, 0] = self.axis.start_m[lane] - start_m

    def clear_leaving_lane(self, row: int) -> None:
        self.window_lane[row, 0], self.window_until_m[row, 0] = -1, -math.inf

    def _slowing_from_m(self, path: Path, caps_m2ps2: list[float], here: int, desired_mps: float) -> float:
        """From where a curve or a lower limit could matter. It errs on the early side."""
        desired_m2ps2, least_m2ps2 = desired_mps**2, self.axis.least_curve_m2ps2
        for at in range(here, len(path.lanes)):
            if least_m2ps2[path.lanes[at]] <= desired_m2ps2 + 1 or caps_m2ps2[at] < desired_m2ps2:
                return path.starts_m[at] - desired_m2ps2 / (2 * EASY_DECEL_MPS2) - 1
        return math.inf

    def _chart(self, vehicle: Vehicle) -> None:
        path, route, lanes = vehicle.path, vehicle.route, self.road.lanes
        turn_m2ps2 = self.slowest_turn_m2ps2.item(vehicle.row)
        caps_m2ps2 = [
            min(route.desired_speed_mps(lane) ** 2, max(lanes[lane].curve_mps2.item(0), turn_m2ps2))
            for lane in path.lanes
        ]
        shifts_m = self.axis.start_m[list(path.lanes)] - path.starts_m[:-1]
        vehicle.chart = np.array([path.starts_m[:-1], shifts_m, path.blocks_until_m, caps_m2ps2])
        vehicle.charted, self.arrival_m[vehicle.row] = path, path.arrival_m

    def _fill_window(self, vehicle: Vehicle, here: int, odometer_m: float, top_mps: float) -> None:
        row, path, first = vehicle.row, vehicle.path, 0
        while first < here and path.blocks_until_m[first] <= odometer_m:
            first += 1
        reach_m = max(_LOOK_AHEAD_M, top_mps**2 / (2 * EASY_DECEL_MPS2) + 2 * top_mps)
        last = path.index_at(path.starts_m[here + 1] + reach_m) + 1
        if (filled := (path, first, here, last)) == vehicle.filled:
            return
        vehicle.filled, end, chart = filled, last - first + 1, vehicle.chart
        self.widen("window", end)
        used, unused = (row, slice(1, end)), (row, slice(end, None))
        self.window_lane[used], self.window_lane[unused] = path.lanes[first:last], -1
        self.window_start_m[used], self.window_start_m[unused] = chart[0, first:last], math.inf
        self.window_shift_m[used] = chart[1, first:last]
        self.window_until_m[used], self.window_until_m[unused] = chart[2, first:last], -math.inf
        self.window_cap_m2ps2[row] = math.inf
        self.window_cap_m2ps2[row, here - first + 2 : end] = chart[3, here + 1 : last]
