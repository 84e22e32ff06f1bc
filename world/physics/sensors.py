"""Reads the sensors of the nodes that are due."""

from collections.abc import Sequence

import msgspec
import numpy as np
from scipy.spatial import cKDTree

from roadtalk.world.junctions import Junction
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.sight import Own, Seen, SensorFrame, SensorSettings

_encode = msgspec.msgpack.Encoder().encode


def read_sensors(
    fleet: Fleet, settings: SensorSettings, time_us: int, rows: Sequence[int], junctions: Sequence[Junction]
) -> list[bytes]:
    """An encoded frame for each of these vehicles, then one for the supervisor of each of these junctions."""
    xy_m = fleet.centre.view(np.float64).reshape(-1, 2)
    eyes_m = np.array([*xy_m[list(rows)].tolist(), *((j.x_m, j.y_m) for j in junctions)])
    ranges_m = [settings.range] * len(rows) + [settings.range + junction.radius_m for junction in junctions]
    tree = cKDTree(xy_m, balanced_tree=False, compact_nodes=False)
    in_range = tree.query_ball_point(eyes_m, ranges_m, return_sorted=True).tolist()
    bodies = _bodies(fleet, sorted(set().union(*in_range)))

    frames = []
    for at, visible in enumerate(in_range):
        row = rows[at] if at < len(rows) else -1
        others = msgspec.Raw(_encode([bodies[other] for other in visible if other != row]))
        frames.append(_encode(SensorFrame(time_us, _own(fleet, row, bodies[row]) if row >= 0 else None, others)))
    return frames


def _bodies(fleet: Fleet, rows: list[int]) -> dict[int, Seen]:
    columns = (
        fleet.centre.real,
        fleet.centre.imag,
        np.angle(fleet.facing),
        fleet.speed_mps,
        fleet.length_m,
        fleet.width_m,
        fleet.lane,
        fleet.odometer_m - fleet.lane_start_m,
        fleet.window_lane[:, 0],
        fleet.lights,
    )
    index = np.array(rows, dtype=np.int64)
    ids = [fleet.vehicles[row].trip.id for row in rows]
    return dict(zip(rows, map(Seen, ids, *(column[index].tolist() for column in columns)), strict=True))


def _own(fleet: Fleet, row: int, body: Seen) -> Own:
    return Own(
        body,
        float(fleet.odometer_m[row]),
        float(fleet.accel_mps2[row]),
        fleet.vehicles[row].path.origin,
        bool(fleet.on_trajectory[row]),
        bool(fleet.committed[row]),
        bool(fleet.notify[row]),
    )
