"""Finds each junction's conflicts and hold points by sweeping the footprints of bodies through it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.road import RoadMap
from roadtalk.world.vehicles import VehicleType, size_class, wheelbase_m

LATERAL_MARGIN_M = 0.25  # Added all round each body.
_SPACING_M = 0.5
_REACH_M = 25.0  # How far along the entry and exit lanes a sweep goes.
_MERGE_GAP_M = 2.0


@dataclass(frozen=True)
class _Size:
    shortest_m: float
    longest_m: float
    widest_m: float


@dataclass(frozen=True)
class _Track:
    """The centre line of a movement."""

    lanes: tuple[int, ...]
    starts_m: tuple[float, ...]
    end_m: float
    points: Floats
    stations_m: Floats

    def at(self, positions_m: Floats) -> Floats:
        return geometry.points_at(self.points, self.stations_m, positions_m)


@dataclass(frozen=True)
class _Footprints:
    """The ground that a size class covers on a track, slice by slice and as a whole."""

    track: _Track
    size: _Size
    fronts_m: Floats  # One more than there are slices.
    slices: NDArray[Any]
    ground: shapely.Geometry

    def touching(self, other: "_Footprints") -> tuple[float, float] | None:
        (hits,) = shapely.intersects(other.ground, self.slices).nonzero()
        return (float(self.fronts_m[hits[0]]), float(self.fronts_m[hits[-1] + 1])) if len(hits) else None


def survey(road: RoadMap, vehicle_types: Iterable[VehicleType], margin_m: float = LATERAL_MARGIN_M) -> RoadMap:
    """Return the map with its junctions tabled for these vehicles."""
    sizes = _sizes_of(vehicle_types)
    links: dict[str, list[int]] = defaultdict(list)
    for index, link in enumerate(road.links):
        links[link.junction].append(index)
    junctions = {name: _survey_junction(road, name, own, sizes, margin_m) for name, own in links.items()}
    return replace(road, junctions=junctions)


def _sizes_of(vehicle_types: Iterable[VehicleType]) -> dict[int, _Size]:
    members: dict[int, list[VehicleType]] = defaultdict(list)
    for kind in vehicle_types:
        members[size_class(kind.length)].append(kind)
    return {
        size: _Size(min(k.length for k in kinds), max(k.length for k in kinds), max(k.width for k in kinds))
        for size, kinds in sorted(members.items())
    }


def _survey_junction(
    road: RoadMap, name: str, indices: Sequence[int], sizes: dict[int, _Size], margin_m: float
) -> Junction:
    links = [road.links[index] for index in indices]
    tracks = [_track(road, (link.source, *link.via, link.target)) for link in links]
    swept = {
        (index, size): _sweep(track, sizes[size], margin_m) for index, track in enumerate(tracks) for size in sizes
    }
    conflicts: dict[Sweep, dict[Sweep, Conflict]] = {sweep: {} for sweep in swept}
    fork_m = {sweep: prints.size.longest_m for sweep, prints in swept.items()}
    for (a, prints_a), (b, prints_b) in combinations(swept.items(), 2):
        if a[0] == b[0] or not (on_a := prints_a.touching(prints_b)) or not (on_b := prints_b.touching(prints_a)):
            continue
        if prints_a.track.lanes[0] == prints_b.track.lanes[0]:
            fork_m[a], fork_m[b] = max(fork_m[a], on_a[1]), max(fork_m[b], on_b[1])
            continue
        if merging := prints_a.track.lanes[-1] == prints_b.track.lanes[-1]:
            shift_m = prints_a.track.starts_m[-1] - prints_b.track.starts_m[-1]
            on_a = on_a[0], max(on_a[0], on_b[0] + shift_m) + prints_a.size.longest_m + _MERGE_GAP_M
            on_b = on_b[0], max(on_b[0], on_a[0] - shift_m) + prints_b.size.longest_m + _MERGE_GAP_M
        conflicts[a][b] = Conflict(*on_a, *on_b, merging)
        conflicts[b][a] = Conflict(*on_b, *on_a, merging)

    hold_m = {track.lanes[0]: 0.0 for track in tracks}
    clear_m = {sweep: prints.track.starts_m[-1] + prints.size.longest_m for sweep, prints in swept.items()}
    for sweep, own in conflicts.items():
        entry = tracks[sweep[0]].lanes[0]
        for conflict in own.values():
            hold_m[entry] = min(hold_m[entry], conflict.start_m)
            clear_m[sweep] = max(clear_m[sweep], conflict.end_m)
    movements = tuple(
        Movement(
            index=index,
            lanes=track.lanes,
            starts_m=track.starts_m,
            turn=link.turn,
            links=(indices[index],),
            hold_m=hold_m[link.source],
            clear_m={size: clear_m[index, size] for size in sizes},
            fork_m={size: fork_m[index, size] for size in sizes},
        )
        for index, (link, track) in enumerate(zip(links, tracks, strict=True))
    )
    ends = np.vstack([track.at(np.array([hold_m[track.lanes[0]], track.starts_m[-1]]))[:, :2] for track in tracks])
    centre = (ends.min(axis=0) + ends.max(axis=0)) / 2
    radius_m = float(np.hypot(*(ends - centre).T).max())
    return Junction(name, float(centre[0]), float(centre[1]), radius_m, movements, conflicts)


def _track(road: RoadMap, lanes: tuple[int, ...]) -> _Track:
    lengths_m = [road.lanes[lane].length_m for lane in lanes]
    *starts_m, end_m = accumulate(lengths_m, initial=-lengths_m[0])
    line = geometry.without_repeats(np.vstack([road.lanes[lane].points for lane in lanes]))
    points = geometry.extended(line, 2 * _REACH_M)
    return _Track(lanes, tuple(starts_m), end_m, points, geometry.stations(points) - 2 * _REACH_M + starts_m[0])


def _sweep(track: _Track, size: _Size, margin_m: float) -> _Footprints:
    first_m = max(track.starts_m[0], -_REACH_M)
    last_m = min(track.end_m, track.starts_m[-1] + _REACH_M) + size.longest_m
    fronts_m = np.linspace(first_m, last_m, int((last_m - first_m) / _SPACING_M) + 2)
    bodies = []
    for length_m in (size.shortest_m, size.longest_m):  # The short body keeps to the line; the long one cuts corners.
        front_axle_m = fronts_m - (length_m - wheelbase_m(length_m)) / 2
        axles = track.at(front_axle_m), track.at(front_axle_m - wheelbase_m(length_m))
        bodies.append(geometry.rectangles(*axles, length_m + 2 * margin_m, size.widest_m + 2 * margin_m))
    corners = np.concatenate(bodies, axis=1)
    slices = np.asarray(shapely.convex_hull(shapely.linestrings(np.concatenate([corners[:-1], corners[1:]], axis=1))))
    ground = shapely.union_all(slices)
    shapely.prepare(ground)
    return _Footprints(track, size, fronts_m, slices, ground)
