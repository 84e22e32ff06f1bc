"""Reads the sensors of the nodes that are due."""

import cmath
import struct
from collections.abc import Sequence
from hashlib import blake2b
from itertools import compress
from statistics import NormalDist

import msgspec
import numpy as np
import shapely
from scipy.spatial import cKDTree

from roadtalk.world.junctions import Junction
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.road import RoadMap
from roadtalk.world.sight import Own, Seen, SensorFrame, SensorSettings
from roadtalk.world.stretches import Stretch

_encode = msgspec.msgpack.Encoder().encode
_NORMAL = NormalDist()


class Flaws:
    """What imperfect sensors make of the bodies in range. A vehicle's knowledge of itself stays exact."""

    def __init__(self, settings: SensorSettings, road: RoadMap, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._open_ground = None
        if settings.setback is not None:
            lanes = (shapely.LineString(lane.points[:, :2]) for lane in road.lanes)
            reach_m = [lane.width_m / 2 + settings.setback for lane in road.lanes]
            self._open_ground = shapely.union_all(shapely.buffer(list(lanes), reach_m))
            shapely.prepare(self._open_ground)

    def blur(self, viewer: str, own: Seen | None, others: list[Seen], time_us: int) -> list[Seen]:
        """`own` is None for a supervisor, whose mast looks over the buildings."""
        settings = self._settings
        if own and others and self._open_ground is not None:
            lines = shapely.linestrings([[(own.x_m, own.y_m), (seen.x_m, seen.y_m)] for seen in others])
            others = list(compress(others, shapely.covers(self._open_ground, lines)))
        blurred = []
        for seen in others:
            digest = blake2b(f"{self._seed}/sensor/{viewer}/{seen.id}/{time_us}".encode(), digest_size=16).digest()
            luck, *shares = ((draw + 0.5) / 2**32 for draw in struct.unpack("<4I", digest))
            if luck < settings.dropout:
                continue
            along, across, faster = map(_NORMAL.inv_cdf, shares)
            error_m = complex(along, across) * settings.noise * cmath.rect(1.0, seen.heading_rad)
            blurred.append(
                msgspec.structs.replace(
                    seen,
                    x_m=seen.x_m + error_m.real,
                    y_m=seen.y_m + error_m.imag,
                    lane_m=seen.lane_m + along * settings.noise,
                    speed_mps=max(seen.speed_mps + faster * settings.speed_noise, 0.0),
                )
            )
        return blurred


def read_sensors(
    fleet: Fleet,
    settings: SensorSettings,
    time_us: int,
    rows: Sequence[int],
    posts: Sequence[Junction | Stretch],
    flaws: Flaws | None = None,
) -> list[bytes]:
    """An encoded frame for each of these vehicles, then one for the supervisor at each of these posts."""
    xy_m = fleet.centre.view(np.float64).reshape(-1, 2)
    eyes_m = np.array([*xy_m[list(rows)].tolist(), *((post.x_m, post.y_m) for post in posts)])
    ranges_m = [settings.range] * len(rows) + [settings.range + post.radius_m for post in posts]
    tree = cKDTree(xy_m, balanced_tree=False, compact_nodes=False)
    in_range = tree.query_ball_point(eyes_m, ranges_m, return_sorted=True).tolist()
    bodies = _bodies(fleet, sorted(set().union(*in_range)))

    frames = []
    for at, visible in enumerate(in_range):
        row = rows[at] if at < len(rows) else -1
        body, others = bodies.get(row), [bodies[other] for other in visible if other != row]
        if flaws:
            others = flaws.blur(body.id if body else posts[at - len(rows)].supervisor, body, others, time_us)
        own = _own(fleet, row, body) if body else None
        frames.append(_encode(SensorFrame(time_us, own, msgspec.Raw(_encode(others)))))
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
