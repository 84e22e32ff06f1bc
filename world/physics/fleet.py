"""The state of every vehicle on the road: a row each, in columns that the other physics modules work on."""

import math
from dataclasses import dataclass, field

import numpy as np

from roadtalk.world.commands import Command, Lights
from roadtalk.world.geometry import Floats
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.physics.lanes import LaneAxis
from roadtalk.world.physics.table import Column, Table
from roadtalk.world.road import RoadMap
from roadtalk.world.routes import Crossing, Path, Route
from roadtalk.world.trips import Trip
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


class Fleet(Table):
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
        self.vehicles: list[Vehicle] = []
        self.by_id: dict[str, Vehicle] = {}

    def add(self, serial: int, trip: Trip, route: Route, path: Path, odometer_m: float, speed_mps: float) -> Vehicle:
        row, kind = self.add_row(), trip.kind
        vehicle = self.by_id[trip.id] = Vehicle(trip, route, path, row)
        self.vehicles.append(vehicle)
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
        del self.by_id[vehicle.trip.id]
        last = self.vehicles.pop()
        self.leader[self.leader == vehicle.row] = -1
        self.leader[self.leader == last.row] = vehicle.row
        self.remove_row(vehicle.row)
        if last is not vehicle:
            last.row = vehicle.row
            self.vehicles[last.row] = last

    def locate(self, vehicle: Vehicle) -> None:
        """Bring up to date all that depends on which lane and which junction the vehicle has reached."""
        row, path = vehicle.row, vehicle.path
        odometer_m = float(self.odometer_m[row])
        here = path.index_at(odometer_m)
        self.lane[row], self.lane_start_m[row] = path.lanes[here], path.starts_m[here]
        self.desired_mps[row] = vehicle.route.desired_speed_mps(path.lanes[here])
        self.arrival_m[row] = path.arrival_m
        self._fill_window(vehicle, here, odometer_m)

        crossing = path.next_crossing(odometer_m)
        if crossing is not vehicle.crossing:
            self.committed[row] = False
        vehicle.crossing = crossing
        vehicle.inside = next((c for c in path.crossings if c.hold_m < odometer_m < c.clear_m), None)
        self.in_junction[row] = vehicle.inside is not None
        ahead = (n for n, at_m in path.stops_m.items() if n >= vehicle.halts_made and at_m > odometer_m - 1)
        vehicle.halt = next(ahead, None)
        self.halt_m[row] = math.inf if vehicle.halt is None else path.stops_m[vehicle.halt]
        tail_at = path.index_at(odometer_m - vehicle.trip.kind.length + 1e-6)
        self.tight_mps[row], tight_at = min(
            ((self.road.lanes[path.lanes[at]].tight_mps, at) for at in range(tail_at, here)), default=(math.inf, 0)
        )
        self.set_gates(vehicle)
        self.relocate_m[row] = min(
            path.starts_m[tight_at + 1] + vehicle.trip.kind.length if self.tight_mps[row] < math.inf else math.inf,
            path.starts_m[here + 1] if here + 1 < len(path.lanes) else math.inf,
            self.hold_m[row],
            vehicle.inside.clear_m if vehicle.inside else math.inf,
        )

    def on_axis_m(self, odometer_m: Floats) -> Floats:
        """Where on the lane axis these readings of each vehicle's odometer are. Rows are the last dimension."""
        columns = np.maximum((self.window_start_m <= odometer_m[..., None]).sum(axis=-1), 1)
        positions_m: Floats = odometer_m + self.window_shift_m[np.arange(self.count), columns]
        return positions_m

    def set_gates(self, vehicle: Vehicle) -> None:
        """Match the command's openings to the hold points ahead."""
        row, command = vehicle.row, vehicle.command
        openings = command.openings if self.on_trajectory[row] or not command.trajectory else ()
        self.hold_m[row], self.firm_stop_m[row] = math.inf, min(vehicle.path.dead_end_m, self.halt_m[row])
        self.open_from_s[row], self.open_until_s[row] = math.inf, -math.inf
        if vehicle.crossing is None:
            return
        self.hold_m[row] = vehicle.crossing.hold_m
        for crossing in vehicle.path.crossings[vehicle.path.crossings.index(vehicle.crossing) :]:
            opening = next((o for o in openings if abs(o.hold_m - crossing.hold_m) < 0.01), None)
            if crossing is vehicle.crossing:
                if opening:
                    self.open_from_s[row], self.open_until_s[row] = opening.from_s, opening.until_s
            elif not opening or opening.from_s > 0 or opening.until_s < math.inf:
                # A window is judged only once its hold point is the next, so until then it must be possible to stop.
                self.firm_stop_m[row] = min(self.firm_stop_m[row], crossing.hold_m)
                break

    def _fill_window(self, vehicle: Vehicle, here: int, odometer_m: float) -> None:
        row, path = vehicle.row, vehicle.path
        first = next(at for at in range(here + 1) if at == here or path.blocks_until_m[at] > odometer_m)
        top_mps = max(self.desired_mps[row], self.speed_mps[row])
        reach_m = max(_LOOK_AHEAD_M, top_mps**2 / (2 * EASY_DECEL_MPS2) + 2 * top_mps)
        last = path.index_at(path.starts_m[here + 1] + reach_m) + 1
        lanes = list(path.lanes[first:last])
        self.widen("window", len(lanes) + 1)
        used, unused = np.s_[row, 1 : len(lanes) + 1], np.s_[row, len(lanes) + 1 :]
        self.window_lane[used], self.window_lane[unused] = lanes, -1
        self.window_start_m[used], self.window_start_m[unused] = path.starts_m[first:last], math.inf
        self.window_shift_m[used] = self.axis.start_m[lanes] - self.window_start_m[used]
        self.window_until_m[used], self.window_until_m[unused] = path.blocks_until_m[first:last], -math.inf
        self.window_cap_mps2[row], turn_mps2 = math.inf, self.slowest_turn_mps2[row]
        self.window_cap_mps2[row, here - first + 2 : len(lanes) + 1] = [
            min(vehicle.route.desired_speed_mps(lane) ** 2, max(self.road.lanes[lane].curve_mps2[0], turn_mps2))
            for lane in path.lanes[here + 1 : last]
        ]
