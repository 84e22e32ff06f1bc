"""The state of every vehicle on the road: a row each, in columns that the other physics modules work on."""

import math
from dataclasses import dataclass, field

import numpy as np

from roadtalk.world.commands import Command, Lights, Opening
from roadtalk.world.demand.trips import Trip
from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing, Path, Route
from roadtalk.world.physics.columns import Column, ColumnTable
from roadtalk.world.physics.lane_axis import LaneAxis
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

_LOOK_AHEAD_M = 150.0  # At least; more for a vehicle that needs longer to stop.


@dataclass(slots=True, eq=False)
class Vehicle:
    """What is kept per vehicle but is no number."""

    trip: Trip
    route: Route
    path: Path
    row: int
    command: Command = field(default_factory=Command)
    crossing: Crossing | None = None  # The next one.
    inside: Crossing | None = None  # The one that it has entered and not yet cleared.
    halt: int | None = None  # The index of its next stop, if that is on its path.
    halts_made: int = 0
    charted: Path | None = None  # The path that `chart` is of.
    chart: Floats = field(default_factory=lambda: np.empty(0))  # What a window holds, for every lane of the path.
    filled: tuple[Path, int, int, int] | None = None  # Which of those lanes its window holds now.


class Fleet(ColumnTable):
    serial = Column(np.int64, 0)  # The index of its trip.
    length_m = Column(np.float64, 0)
    width_m = Column(np.float64, 0)
    wheelbase_m = Column(np.float64, 0)
    max_accel_mps2 = Column(np.float64, 0)
    max_decel_mps2 = Column(np.float64, 0)
    headway_s = Column(np.float64, 0)
    min_gap_m = Column(np.float64, 0)
    uses_gipps = Column(np.bool_, False)
    uses_aim4 = Column(np.bool_, False)
    brake_factor = Column(np.float64, 1)
    slowest_turn_mps2 = Column(np.float64, 0)  # Squared.
    is_obstacle = Column(np.bool_, False)  # It has a body, and no node or trip.

    odometer_m = Column(np.float64, 0)
    speed_mps = Column(np.float64, 0)
    accel_mps2 = Column(np.float64, 0)
    centre = Column(np.complex128, 0)  # x + iy
    facing = Column(np.complex128, 1)  # A unit vector.
    height_m = Column(np.float64, 0)
    lights = Column(np.int64, 0)
    leader = Column(np.int64, -1)  # The row of the vehicle ahead, as of the last step.
    notify = Column(np.bool_, False)  # Something happened to it that its node should hear of.

    # When its node wants waking.
    wake_s = Column(np.float64, -math.inf)
    wake_m = Column(np.float64, math.inf)
    wake_on_hazard = Column(np.bool_, False)

    # Where it is on its path. `locate` sets these, and must be called again at `relocate_m`.
    relocate_m = Column(np.float64, 0)
    lane = Column(np.int64, 0)
    lane_start_m = Column(np.float64, 0)
    desired_mps = Column(np.float64, 0)
    arrival_m = Column(np.float64, math.inf)
    hold_m = Column(np.float64, math.inf)
    firm_stop_m = Column(np.float64, math.inf)  # A dead end, a stop, or a closed hold point after the next one.
    in_junction = Column(np.bool_, False)
    junction = Column(np.int64, -1)  # The number of the one that it is in, or else of the next.
    tight_mps = Column(np.float64, math.inf)  # Its tail is still in a very tight turn.
    halt_m = Column(np.float64, math.inf)
    halt_until_s = Column(np.float64, math.inf)  # Set once it stands there.

    # Its window: the lanes of its path from its tail to the end of its look-ahead. Column 0 is kept for the
    # lane that it is leaving in a lane change.
    window_lane = Column(np.int64, -1, "window")
    window_start_m = Column(np.float64, math.inf, "window")
    window_shift_m = Column(np.float64, 0, "window")  # Odometer plus this is a position on the lane axis.
    window_until_m = Column(np.float64, -math.inf, "window")  # It blocks the lane until here.
    window_cap_mps2 = Column(np.float64, math.inf, "window")  # Squared speed at which a lane ahead may be entered.

    # The standing command.
    expires_s = Column(np.float64, math.inf)
    command_speed_mps = Column(np.float64, math.inf)
    command_accel_mps2 = Column(np.float64, math.inf)
    command_stop_m = Column(np.float64, math.inf)
    command_lights = Column(np.int64, 0)
    cruise = Column(np.bool_, True)
    open_from_s = Column(np.float64, math.inf)
    open_until_s = Column(np.float64, -math.inf)
    committed = Column(np.bool_, False)
    astray = Column(np.bool_, False)  # In or too near a junction, and not moving as it was meant to.
    on_trajectory = Column(np.bool_, False)
    behind_m = Column(np.float64, 0)  # Its trajectory, as of the last step on one.
    strayed = Column(np.bool_, False)  # From its trajectory. The dynamics count these and clear them.
    plan_start_s = Column(np.float64, 0)
    plan_interval_s = Column(np.float64, 1)
    plan_end_s = Column(np.float64, 0)
    plan_m = Column(np.float64, 0, "plan")
    plan_mps = Column(np.float64, 0, "plan")

    # A lane change. The path is already that of the new lane.
    change_progress = Column(np.float64, 1)  # From 0 to 1.
    change_by_m = Column(np.float64, math.inf)
    change_min_m = Column(np.float64, 0)

    # Kept for the results.
    peak_accel_mps2 = Column(np.float64, 0)
    peak_decel_mps2 = Column(np.float64, 0)
    least_speed_mps = Column(np.float64, 0)
    peak_speed_mps = Column(np.float64, 0)
    emergency_brakes = Column(np.int64, 0)
    lane_changes = Column(np.int64, 0)
    stood_s = Column(np.float64, 0)

    def __init__(self, road: RoadMap) -> None:
        super().__init__()
        self.road = road
        self.axis = LaneAxis(road)
        self._junction_numbers = {name: number for number, name in enumerate(road.junctions)}
        self.vehicles: list[Vehicle] = []
        self.ids: list[str] = []
        self.by_id: dict[str, Vehicle] = {}

    def add(self, serial: int, trip: Trip, route: Route, path: Path, odometer_m: float, speed_mps: float) -> Vehicle:
        row, kind = self.add_row(), trip.kind
        vehicle = self.by_id[trip.id] = Vehicle(trip, route, path, row)
        self.vehicles.append(vehicle)
        self.ids.append(trip.id)
        self.serial[row], self.odometer_m[row], self.speed_mps[row] = serial, odometer_m, speed_mps
        self.length_m[row], self.width_m[row], self.wheelbase_m[row] = kind.length, kind.width, kind.wheelbase_m
        self.max_accel_mps2[row], self.max_decel_mps2[row] = kind.max_accel, kind.max_decel
        self.headway_s[row], self.min_gap_m[row] = kind.headway, kind.min_gap
        self.uses_gipps[row], self.change_min_m[row] = kind.following == "gipps", kind.lane_change_m
        self.uses_aim4[row], self.brake_factor[row] = kind.following == "aim4", kind.brake_factor
        self.slowest_turn_mps2[row] = kind.slowest_turn_mps**2
        self.least_speed_mps[row] = self.peak_speed_mps[row] = speed_mps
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
        row = self.add(-number, trip, route, trip.first_path(route), 0.0, 0.0).row
        self.is_obstacle[row], self.command_speed_mps[row], self.wake_s[row] = True, 0.0, math.inf
        self.command_lights[row] = self.lights[row] = Lights.HAZARD

    def remove(self, vehicle: Vehicle) -> None:
        """The last row takes its place. The broker's roster counts on that."""
        del self.by_id[vehicle.trip.id]
        last, last_id = self.vehicles.pop(), self.ids.pop()
        self.leader[self.leader == vehicle.row] = -1
        self.leader[self.leader == last.row] = vehicle.row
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
            self.committed[row] = False
        vehicle.crossing = crossing
        self.in_junction[row], nearest = vehicle.inside is not None, vehicle.inside or crossing
        self.junction[row] = self._junction_numbers[nearest.junction.id] if nearest else -1
        if path.stops_m or vehicle.halt is not None:
            ahead = (n for n, at_m in path.stops_m.items() if n >= vehicle.halts_made and at_m > odometer_m - 1)
            vehicle.halt = next(ahead, None)
            self.halt_m[row] = math.inf if vehicle.halt is None else path.stops_m[vehicle.halt]
        tight_mps = round_the_turn_m = math.inf
        for at in range(path.index_at(odometer_m - length_m + 1e-6), here):
            if (own_mps := self.road.lanes[path.lanes[at]].tight_mps) < tight_mps:
                tight_mps, round_the_turn_m = own_mps, path.starts_m[at + 1] + length_m
        self.tight_mps[row] = tight_mps
        self.set_gates(vehicle)
        self.relocate_m[row] = min(
            round_the_turn_m,
            path.starts_m[here + 1] if here + 1 < len(path.lanes) else math.inf,
            crossing.hold_m if crossing else math.inf,
            vehicle.inside.clear_m if vehicle.inside else math.inf,
        )

    def on_axis_m(self, odometer_m: Floats) -> Floats:
        """Where on the lane axis these readings of each vehicle's odometer are. Rows are the last dimension."""
        # Column by column, since numpy is slow to sum short rows. Few vehicles have more than two lanes under them.
        cells = self.first_cells + 1
        for column in range(2, self.window_start_m.shape[1]):
            if not np.count_nonzero(reached := self.window_start_m[:, column] <= odometer_m):
                break
            cells = cells + reached
        positions_m: Floats = odometer_m + self.window_shift_m.take(cells)
        return positions_m

    @property
    def first_cells(self) -> Ints:
        """Where each row of a window begins, as a flat index."""
        return np.arange(0, self.window_lane.size, self.window_lane.shape[1])

    def set_gates(self, vehicle: Vehicle) -> None:
        """Match the command's openings to the hold points ahead."""
        row, command = vehicle.row, vehicle.command
        openings = command.openings if self.on_trajectory[row] or not command.trajectory else ()
        hold_m, stop_m, window_s = math.inf, min(vehicle.path.dead_end_m, self.halt_m.item(row)), (math.inf, -math.inf)
        if vehicle.crossing:
            hold_m, crossings = vehicle.crossing.hold_m, vehicle.path.crossings
            if opening := _opening_of(hold_m, openings):
                window_s = opening.from_s, opening.until_s
            for later in crossings[crossings.index(vehicle.crossing) + 1 :]:
                # A window is judged only once its hold point is the next, so until then it must be possible to stop.
                opening = _opening_of(later.hold_m, openings)
                if not opening or opening.from_s > 0 or opening.until_s < math.inf:
                    stop_m = min(stop_m, later.hold_m)
                    break
        self.hold_m[row], self.firm_stop_m[row] = hold_m, stop_m
        self.open_from_s[row], self.open_until_s[row] = window_s

    def _chart(self, vehicle: Vehicle) -> None:
        path, route, lanes = vehicle.path, vehicle.route, self.road.lanes
        turn_mps2 = self.slowest_turn_mps2.item(vehicle.row)
        caps_mps2 = [
            min(route.desired_speed_mps(lane) ** 2, max(lanes[lane].curve_mps2.item(0), turn_mps2))
            for lane in path.lanes
        ]
        shifts_m = self.axis.start_m[list(path.lanes)] - path.starts_m[:-1]
        vehicle.chart = np.array([path.starts_m[:-1], shifts_m, path.blocks_until_m, caps_mps2])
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
        self.window_cap_mps2[row] = math.inf
        self.window_cap_mps2[row, here - first + 2 : end] = chart[3, here + 1 : last]


def _opening_of(hold_m: float, openings: tuple[Opening, ...]) -> Opening | None:
    for opening in openings:
        if abs(opening.hold_m - hold_m) < 0.01:
            return opening
    return None
