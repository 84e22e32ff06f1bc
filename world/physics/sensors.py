"""Reads the sensors of the nodes that are due."""

import cmath
import struct
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import compress
from operator import attrgetter
from statistics import NormalDist
from typing import Protocol

import msgspec
from msgspec.structs import replace

from roadtalk.world.commands import Lights
from roadtalk.world.network.road import RoadMap
from roadtalk.world.occlusion import Footprints, OpenGround, footprints_of
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.scans import Bodies, rows_showing
from roadtalk.world.sensing import TRACK_NUMBER_PREFIX, Own, Seen, SensorSettings

_encode = msgspec.msgpack.Encoder().encode
_HAZARD = Lights.HAZARD.value
_NORMAL = NormalDist()


class Post(Protocol):
    """Where a node stands at the roadside. It sees as far beyond `radius_m` as a vehicle sees."""

    @property
    def supervisor(self) -> str: ...
    @property
    def x_m(self) -> float: ...
    @property
    def y_m(self) -> float: ...
    @property
    def radius_m(self) -> float: ...


class Flaws:
    """What imperfect sensors make of the bodies in range. A vehicle's knowledge of itself stays exact."""

    def __init__(self, settings: SensorSettings, road: RoadMap, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._ground: OpenGround | Footprints | None = None
        if settings.occluded:
            self._ground = footprints_of(road) if settings.setback is None else OpenGround(road.lanes, settings.setback)

    def blur(self, viewer: str, own: Seen | None, others: list[Seen], time_us: int) -> list[Seen]:
        """`own` is None for a supervisor, whose mast looks over the buildings."""
        settings = self._settings
        if own and others and self._ground:
            lines_m = [[(own.x_m, own.y_m), (seen.x_m, seen.y_m)] for seen in others]
            others = list(compress(others, self._ground.is_clear(lines_m)))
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
    posts: Sequence[Post],
    flaws: Flaws | None = None,
) -> list[bytes]:
    """An encoded frame for each of these vehicles, then one for the supervisor at each of these posts."""
    bodies, cells, frames = Bodies(fleet.cells, fleet.ids, settings.range), fleet.cells, []
    any_hazard = bool(rows_showing(cells, _HAZARD))

    def frame(viewer: str, own: Own | None, others: list[Seen]) -> bytes:
        if flaws:
            others = flaws.blur(viewer, own.body if own else None, others, time_us)
        hazards = any_hazard and any(seen.lights & _HAZARD for seen in others)
        return _encode((time_us, own, others, hazards))  # Laid out as a SensorFrame.

    for row in rows:
        own = bodies.own(row, fleet.vehicles[row].path.origin)
        frames.append(frame(fleet.ids[row], own, bodies.around(own.body.x_m, own.body.y_m, settings.range, row)))
    for post in posts:
        frames.append(
            frame(post.supervisor, None, bodies.around(post.x_m, post.y_m, settings.range + post.radius_m, -1))
        )
    return frames
