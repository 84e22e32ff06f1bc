"""Reads the sensors of the nodes that are due."""

import cmath
import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import compress, repeat
from operator import attrgetter
from statistics import NormalDist

import msgspec
import numpy as np
from msgspec.structs import replace
from scipy.spatial import cKDTree

from roadtalk.world.commands import Lights
from roadtalk.world.geometry import Ints, Points, as_xy
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.physics.collisions import FEW_BODIES
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.sensing import TRACK_NUMBER_PREFIX, OpenGround, Own, Seen, SensorSettings

_encode = msgspec.msgpack.Encoder().encode
_NORMAL = NormalDist()


class Flaws:
    """What imperfect sensors make of the bodies in range. A vehicle's knowledge of itself stays exact."""

    def __init__(self, settings: SensorSettings, road: RoadMap, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._open_ground = None if settings.setback is None else OpenGround(road.lanes, settings.setback)

    def blur(self, viewer: str, own: Seen | None, others: list[Seen], time_us: int) -> list[Seen]:
        """`own` is None for a supervisor, whose mast looks over the buildings."""
        settings = self._settings
        if own and others and self._open_ground:
            lines_m = [[(own.x_m, own.y_m), (seen.x_m, seen.y_m)] for seen in others]
            others = list(compress(others, self._open_ground.is_clear(lines_m)))
        if settings.noise or settings.speed_noise or settings.dropout:
            others = [measured for seen in others if (measured := self._measure(viewer, seen, time_us))]
        if not settings.identities:
            numbered = (replace(seen, id=_track_number(self._seed, viewer, seen.id)) for seen in others)
            others = sorted(numbered, key=attrgetter("id"))  # The fleet's order would give the ids away.
        return others

    def _measure(self, viewer: str, seen: Seen, time_us: int) -> Seen | None:
        settings = self._settings
        digest = blake2b(f"{self._seed}/sensor/{viewer}/{seen.id}/{time_us}".encode(), digest_size=16).digest()
        luck, *shares = [(draw + 0.5) / 2**32 for draw in struct.unpack("<4I", digest)]
        if luck < settings.dropout:
            return None
        along, across, faster = map(_NORMAL.inv_cdf, shares)
        error_m = complex(along, across) * settings.noise * cmath.rect(1.0, seen.heading_rad)
        return replace(
            seen,
            x_m=seen.x_m + error_m.real,
            y_m=seen.y_m + error_m.imag,
            lane_m=seen.lane_m + along * settings.noise,
            speed_mps=max(seen.speed_mps + faster * settings.speed_noise, 0.0),
        )


@lru_cache(maxsize=65_536)
def _track_number(seed: int, viewer: str, body: str) -> str:
    """Each observer has its own number for a body, so a number means nothing in a message."""
    digest = blake2b(f"{seed}/track/{viewer}/{body}".encode(), digest_size=6).digest()
    return f"{TRACK_NUMBER_PREFIX}{int.from_bytes(digest)}"


def read_sensors(
    fleet: Fleet,
    settings: SensorSettings,
    time_us: int,
    rows: Sequence[int],
    posts: Sequence[Junction | Stretch],
    flaws: Flaws | None = None,
) -> list[bytes]:
    """An encoded frame for each of these vehicles, then one for the supervisor at each of these posts."""
    own_rows = np.array(rows, dtype=np.int64)
    eyes = np.concatenate([fleet.centre[own_rows], [complex(post.x_m, post.y_m) for post in posts]])
    ranges_m = [settings.range] * len(rows) + [settings.range + post.radius_m for post in posts]
    in_range = _rows_in_range(fleet, eyes, ranges_m)
    body_of = _bodies(fleet, list(set().union(*in_range))).__getitem__

    viewers: list[Own | None] = [*_own_states(fleet, own_rows, map(body_of, rows)), *[None] * len(posts)]
    for row, visible in zip(rows, in_range, strict=False):
        visible.remove(row)
    sights = [list(map(body_of, visible)) for visible in in_range]
    if flaws:
        names = [*(fleet.ids[row] for row in rows), *(post.supervisor for post in posts)]
        bodies = [own.body if own else None for own in viewers]
        sights = list(map(flaws.blur, names, bodies, sights, repeat(time_us)))
    hazards: Iterable[bool] = repeat(False)
    if np.count_nonzero(fleet.lights & Lights.HAZARD.value):
        hazards = (any(seen.lights & Lights.HAZARD for seen in others) for others in sights)
    return list(map(_encode, zip(repeat(time_us), viewers, sights, hazards)))  # Each is laid out as a SensorFrame.


def _rows_in_range(fleet: Fleet, eyes: Points, ranges_m: list[float]) -> list[list[int]]:
    if fleet.count > FEW_BODIES:
        tree = cKDTree(as_xy(fleet.centre), balanced_tree=False, compact_nodes=False)
        return list(tree.query_ball_point(as_xy(eyes), ranges_m, return_sorted=True))
    distances_m = np.abs(fleet.centre - eyes[:, None])
    return [(own_m <= range_m).nonzero()[0].tolist() for own_m, range_m in zip(distances_m, ranges_m, strict=True)]


def _bodies(fleet: Fleet, rows: list[int]) -> dict[int, Seen]:
    index = np.array(rows, dtype=np.int64)
    centre = fleet.centre[index]
    columns = (
        centre.real,
        centre.imag,
        np.arctan2(fleet.facing.imag, fleet.facing.real)[index],
        fleet.speed_mps[index],
        fleet.length_m[index],
        fleet.width_m[index],
        fleet.lane[index],
        fleet.odometer_m[index] - fleet.lane_start_m[index],
        fleet.window_lane[index, 0],
        fleet.lights[index],
    )
    bodies = map(Seen, map(fleet.ids.__getitem__, rows), *[column.tolist() for column in columns])
    return dict(zip(rows, bodies, strict=True))


def _own_states(fleet: Fleet, rows: Ints, bodies: Iterable[Seen]) -> Iterator[Own]:
    motion = fleet.odometer_m[rows].tolist(), fleet.accel_mps2[rows].tolist()
    origins = [fleet.vehicles[row].path.origin for row in rows.tolist()]
    flags = fleet.on_trajectory[rows].tolist(), fleet.committed[rows].tolist(), fleet.notify[rows].tolist()
    return map(Own, bodies, *motion, origins, *flags)
