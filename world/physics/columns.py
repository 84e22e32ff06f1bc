"""The state of every vehicle on the road: a row each, in columns that are grouped by the module that writes them.

Any module may read any column. Only a group's `WRITER` changes it once the row has been added;
`tests/world/test_column_owners.py` fails otherwise.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from roadtalk.world.cell_types import cells_of
from roadtalk.world.commands import Command
from roadtalk.world.demand.trips import Trip
from roadtalk.world.geometry import Floats, as_xy
from roadtalk.world.network.routes import Crossing, Path, Route
from roadtalk.world.physics.cells import Cells
from roadtalk.world.physics.leaders import NO_GAP_M
from roadtalk.world.physics.table import Column, ColumnTable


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
    stops_begun: int = 0  # One more than `halts_made` while the clock of a stop runs.
    stop_ends_s: float = 0.0  # Of the last one begun.
    stops_s: float = 0.0  # The lengths of all those begun.
    charted: Path | None = None  # The path that `chart` is of.
    chart: Floats = field(default_factory=lambda: np.empty(0))  # What a window holds, for every lane of the path.
    filled: tuple[Path, int, int, int] | None = None  # Which of those lanes its window holds now.


class _Constants(ColumnTable):
    WRITER = ""
    serial = Column(np.int64, 0)  # The index of its trip.
    length_m = Column(np.float64, 0)
    width_m = Column(np.float64, 0)
    wheelbase_m = Column(np.float64, 0)
    overhang_m = Column(np.float64, 0)  # Beyond each axle.
    max_accel_mps2 = Column(np.float64, 0)
    max_decel_mps2 = Column(np.float64, 0)
    headway_s = Column(np.float64, 0)
    min_gap_m = Column(np.float64, 0)
    following = Column(np.int64, 0)  # Its car-following model, by its number in motion.py.
    brake_factor = Column(np.float64, 1)
    slowest_turn_m2ps2 = Column(np.float64, 0)  # A squared speed.
    change_min_m = Column(np.float64, 0)  # The shortest lane change.
    is_obstacle = Column(np.bool_, False)  # It has a body, and no node or trip.


class _Location(ColumnTable):
    """Where it is on its path. `Fleet.locate` sets these, and must be called again at `relocate_m`."""

    WRITER = "world/physics/fleet.py"
    relocate_m = Column(np.float64, 0)
    lane = Column(np.int64, 0)
    lane_start_m = Column(np.float64, 0)
    desired_mps = Column(np.float64, 0)
    arrival_m = Column(np.float64, math.inf)
    in_junction = Column(np.bool_, False)
    junction = Column(np.int64, -1)  # The number of the one that it is in, or else of the next.
    limit_mps = Column(np.float64, 0)  # The desired speed, or less while its tail is still in a very tight turn.
    slowing_from_m = Column(np.float64, -math.inf)  # Before here, no curve or lower limit holds it below that.

    # Its window: the lanes of its path from its tail to the end of its look-ahead. Column 0 is kept for the
    # lane that it is leaving in a lane change.
    window_lane = Column(np.int64, -1, "window")
    window_start_m = Column(np.float64, math.inf, "window")
    window_shift_m = Column(np.float64, 0, "window")  # Odometer plus this is a position on the lane axis.
    window_until_m = Column(np.float64, -math.inf, "window")  # It blocks the lane until here.
    window_cap_m2ps2 = Column(np.float64, math.inf, "window")  # Squared speed at which a lane ahead may be entered.


class _Wakes(ColumnTable):
    """When its node wants waking."""

    WRITER = "nodes/master/scheduler.py"
    wake_s = Column(np.float64, -math.inf)
    wake_m = Column(np.float64, math.inf)
    wake_on_hazard = Column(np.bool_, False)


class _StandingCommand(ColumnTable):
    WRITER = "world/physics/commands.py"
    expires_s = Column(np.float64, math.inf)
    command_speed_mps = Column(np.float64, math.inf)
    command_accel_mps2 = Column(np.float64, math.inf)
    command_stop_m = Column(np.float64, math.inf)
    command_lights = Column(np.int64, 0)
    cruise = Column(np.bool_, True)
    on_trajectory = Column(np.bool_, False)
    strayed_s = Column(np.float64, -math.inf)  # When it last lost a trajectory before its end.
    plan_start_s = Column(np.float64, 0)
    plan_interval_s = Column(np.float64, 1)
    plan_end_s = Column(np.float64, -math.inf)  # Of the command's trajectory, even if the vehicle has strayed from it.
    plan_m = Column(np.float64, 0, "plan")
    plan_mps = Column(np.float64, 0, "plan")


class _Tracking(ColumnTable):
    """How it stands to its trajectory, as of the last step on one."""

    WRITER = "world/physics/trajectories.py"
    behind_m = Column(np.float64, 0)
    planned_mps = Column(np.float64, 0)


class _Stops(ColumnTable):
    """Its next scheduled stop."""

    WRITER = "world/physics/stops.py"
    halt_m = Column(np.float64, math.inf)
    halt_from_m = Column(np.float64, math.inf)  # If it stands anywhere from here on, it is at the stop.
    waypoint_mps = Column(np.float64, math.inf)
    dwelling_since_s = Column(np.float64, math.inf)  # Finite while it stands there, and so waits for nobody.


class _HoldPoints(ColumnTable):
    WRITER = "world/physics/hold_points.py"
    hold_m = Column(np.float64, math.inf)  # The next one.
    open_from_s = Column(np.float64, math.inf)
    open_until_s = Column(np.float64, -math.inf)
    firm_stop_m = Column(np.float64, math.inf)  # A dead end, a stop, or a closed hold point after the next one.


class _Commitment(ColumnTable):
    """The state of the machine in commitment.py."""

    WRITER = "world/physics/commitment.py"
    committed = Column(np.bool_, False)
    astray = Column(np.bool_, False)
    notify = Column(np.bool_, False)


class _Leader(ColumnTable):
    """The vehicle ahead on its path, at the start of the last step."""

    WRITER = "world/physics/leaders.py"
    leader = Column(np.int64, -1, holds_rows=True)
    gap_m = Column(np.float64, NO_GAP_M)
    lead_mps = Column(np.float64, 0)


class _Guard(ColumnTable):
    WRITER = "world/physics/guard.py"
    body_stop_m = Column(np.float64, math.inf)  # Where it must stop for a body other than its leader.


class _Motion(ColumnTable):
    WRITER = "world/physics/longitudinal.py"
    odometer_m = Column(np.float64, 0)
    speed_mps = Column(np.float64, 0)
    accel_mps2 = Column(np.float64, 0)
    next_mps = Column(np.float64, 0)  # Chosen for the end of this step. Its dynamics may correct it.
    moved_m = Column(np.float64, 0)  # In this step. Likewise.
    guarded_s = Column(np.float64, -math.inf)  # When the guard last held it back.
    # Kept for the results.
    peak_accel_mps2 = Column(np.float64, 0)
    peak_decel_mps2 = Column(np.float64, 0)
    least_speed_mps = Column(np.float64, 0)
    peak_speed_mps = Column(np.float64, 0)
    emergency_brakes = Column(np.int64, 0)


class _Pose(ColumnTable):
    WRITER = "world/physics/poses.py"
    centre = Column(np.complex128, 0)  # x + iy
    facing = Column(np.complex128, 1)  # A unit vector.
    height_m = Column(np.float64, 0)
    # A lane change. The path is already that of the new lane.
    change_progress = Column(np.float64, 1)  # From 0 to 1.
    change_by_m = Column(np.float64, math.inf)
    indicator = Column(np.int64, 0)  # The light that shows it; 0 when there is none.
    lane_changes = Column(np.int64, 0)
    lights = Column(np.int64, 0)


class FleetColumns(
    _Constants,
    _Location,
    _Wakes,
    _StandingCommand,
    _Tracking,
    _Stops,
    _HoldPoints,
    _Commitment,
    _Leader,
    _Guard,
    _Motion,
    _Pose,
):
    """For the modules that `Fleet` itself calls. The kernel reaches the same columns through `cells`."""

    def __init__(self) -> None:
        self.cells = Cells()
        super().__init__()

    def _allocate(self, names: Collection[str]) -> None:
        super()._allocate(names)
        for name in names:
            buffer = self._buffers[name]
            with suppress(AttributeError):  # The compiled class has room only for the columns that the kernel uses.
                setattr(self.cells, name, cells_of(as_xy(buffer) if buffer.dtype == np.complex128 else buffer))

    def _expose(self) -> None:
        super()._expose()
        self.cells.count = self.count
