"""Checks the map's promise by brute force, with none of the survey's code.

It puts every vehicle type at every place that its trips can take it to, finds every two bodies that overlap, and asks
what would have kept those two apart: cruise control, a conflict zone, or their heights.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.spatial import cKDTree

from roadtalk.world.network.routes import Path, PathOrigin, Route
from roadtalk.world.vehicles import VehicleType, size_class

HEADROOM_M = 3.0
GAP_SLACK_M = 0.1  # A follower may come to rest this far inside its `min_gap`.


class Drive(NamedTuple):
    """One vehicle type along one lane, and through the junction at its end."""

    kind: VehicleType
    path: Path
    from_m: float
    until_m: float


class Breach(NamedTuple):
    """Two bodies overlap here, and nothing keeps them apart."""

    x_m: float
    y_m: float
    bodies: tuple[str, str]


def breaches(world, spacing_m=0.7):
    """One for each two drives on which the promise fails. `world` has a fitted `road` and its `trips`."""
    if not (drives := list(_drives(world))):
        return []
    fronts = [np.append(np.arange(d.from_m, d.until_m - 1e-6, spacing_m), d.until_m - 1e-6) for d in drives]
    owner = np.repeat(np.arange(len(drives)), [len(own) for own in fronts])
    poses = [_poses(world.road, drive, own) for drive, own in zip(drives, fronts, strict=True)]
    centre, facing, height_m = (np.concatenate(column) for column in zip(*poses, strict=True))
    length_m, width_m = (np.array([getattr(d.kind, key) for d in drives])[owner] for key in ("length", "width"))
    front_m = np.concatenate(fronts)

    found = {}
    for a, b in _overlapping(centre, facing, length_m, width_m, height_m):
        pair = owner[a] * len(drives) + owner[b]
        order = np.argsort(pair, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(pair[order])) + 1) if len(pair) else ():
            i, j = a[rows], b[rows]
            first, second = drives[owner[i[0]]], drives[owner[j[0]]]
            covered = _follows(first, front_m[i], second, front_m[j]) | _follows(second, front_m[j], first, front_m[i])
            covered |= _in_a_zone(first, front_m[i], second, front_m[j])
            if not covered.all():
                i, j = i[covered.argmin()], j[covered.argmin()]
                place = (centre[i] + centre[j]) / 2
                names = _describe(world.road, first, front_m[i]), _describe(world.road, second, front_m[j])
                found.setdefault(pair[rows[0]], Breach(round(float(place.real), 1), round(float(place.imag), 1), names))
    return list(found.values())


def with_detours(world):
    """The same world, with a trip over each turn that the map was fitted to, for each type that may make it."""
    road, trips = world.road, list(world.trips)
    for (source, target), kinds in road.turn_users.items():
        for kind in sorted(kinds, key=repr):
            for lane in Route(road, (source, target), kind).entry_lanes:
                front_m = max(kind.length, road.clear_from_m(lane, size_class(kind.length)))
                changes = {"kind": kind, "roads": (source, target), "lane": lane, "depart_m": front_m - kind.length}
                trips.append(msgspec.structs.replace(trips[0], **changes))
    return replace(world, trips=trips)


def _drives(world):
    road, starts_m = world.road, defaultdict(dict)
    for trip in world.trips:
        own = starts_m[trip.kind, trip.roads]
        own[trip.lane] = min(own.get(trip.lane, math.inf), trip.front_m)
    seen = {}
    for trip in {(trip.kind, trip.roads): trip for trip in world.trips}.values():
        kind, started_m = trip.kind, starts_m[trip.kind, trip.roads]
        route = Route(road, trip.roads, kind)

        def clear_m(lane, kind=kind):
            return max(kind.length, road.clear_from_m(lane, size_class(kind.length)))

        for leg, name in enumerate(trip.roads):
            for lane in road.roads[name]:
                if route.changes_needed(lane, leg) is None or road.lanes[lane].oncoming is not None:
                    continue
                path = route.path_from(PathOrigin(lane, leg, 0.0))
                count = path.legs.count(leg) + (path.legs[-1] > leg)
                from_m = clear_m(lane)
                if leg == 0:
                    from_m = started_m.get(lane, max(from_m, min(started_m.values())))
                until_m = min(path.arrival_m, path.dead_end_m)
                if path.legs[-1] > leg:
                    until_m = min(until_m, path.starts_m[count - 1] + clear_m(path.lanes[count - 1]))
                key = kind.length, kind.width, kind.min_gap, path.lanes[:count], round(until_m, 3)
                if from_m < until_m and (key not in seen or from_m < seen[key].from_m):
                    seen[key] = Drive(kind, path, from_m, until_m)
    return seen.values()


def _poses(road, drive, fronts_m):
    """The centre, the unit heading and the height of a body whose axles are both on its path."""
    path, length_m = drive.path, drive.kind.length
    lanes = [road.lanes[lane] for lane in path.lanes[: path.index_at(drive.until_m) + 1]]
    along_m = np.concatenate([lane.stations_m + start_m for lane, start_m in zip(lanes, path.starts_m, strict=False)])
    x_m, y_m, z_m = np.concatenate([lane.points for lane in lanes]).T
    axles_m = fronts_m - np.array([[0.2], [0.8]]) * length_m
    front, rear = np.interp(axles_m, along_m, x_m + 1j * y_m)
    return (front + rear) / 2, np.exp(1j * np.angle(front - rear)), np.interp(axles_m, along_m, z_m).mean(axis=0)


def _overlapping(centre, facing, length_m, width_m, height_m, batch=2000):
    """Yields the indices of the bodies that overlap, by the separating axis theorem, a batch at a time."""
    places = np.column_stack([centre.real, centre.imag])
    tree, radius_m = cKDTree(places), np.hypot(length_m, width_m) / 2
    for first in range(0, len(places), batch):
        rows = slice(first, first + batch)
        reach_m = radius_m[rows].max() + radius_m.max()
        near = cKDTree(places[rows]).sparse_distance_matrix(tree, reach_m, output_type="ndarray")
        a, b = near["i"] + first, near["j"]
        kept = (a < b) & (near["v"] < radius_m[a] + radius_m[b]) & (np.abs(height_m[a] - height_m[b]) < HEADROOM_M)
        a, b = a[kept], b[kept]
        for _ in range(2):
            offset, turn = (centre[b] - centre[a]) / facing[a], facing[b] / facing[a]
            cos, sin = np.abs(turn.real), np.abs(turn.imag)
            kept = 2 * np.abs(offset.real) < length_m[a] + length_m[b] * cos + width_m[b] * sin - 1e-6
            kept &= 2 * np.abs(offset.imag) < width_m[a] + length_m[b] * sin + width_m[b] * cos - 1e-6
            a, b = b[kept], a[kept]
        yield a, b


def _follows(follower, at_m, leader, leader_m):
    """Whether cruise control has the leader ahead on a lane of the follower's path, and nearer than it would come."""
    found = np.zeros(len(at_m), dtype=bool)
    own, other = follower.path, leader.path
    for theirs, lane in enumerate(other.lanes[: other.index_at(leader.until_m) + 1]):
        for mine in (at for at, index in enumerate(own.lanes) if index == lane):
            on_lane_m = leader_m - other.starts_m[theirs]
            ahead_m = on_lane_m - (at_m - own.starts_m[mine])
            seen = (on_lane_m >= 0) & (leader_m < other.blocks_until_m[theirs]) & (at_m < own.blocks_until_m[mine])
            found |= seen & (ahead_m >= 0) & (ahead_m - leader.kind.length < follower.kind.min_gap - GAP_SLACK_M)
    return found


def _in_a_zone(first, first_m, second, second_m):
    """Whether the two are in stretches that exclude each other, or too close on a merge, and have had to ask."""
    found = np.zeros(len(first_m), dtype=bool)
    for own in first.path.crossings[:2]:
        for other in second.path.crossings[:2]:
            conflict = own.junction is other.junction and own.junction.conflicts[own.sweep].get(other.sweep)
            if not conflict:
                continue
            a_m, b_m = first_m - own.origin_m, second_m - other.origin_m
            entered = (a_m >= max(conflict.start_m, own.movement.hold_m)) & (
                b_m >= max(conflict.other_start_m, other.movement.hold_m)
            )
            found |= entered & (a_m <= conflict.end_m) & (b_m <= conflict.other_end_m)
            if conflict.merging:
                ahead_m = b_m + conflict.shift_m - a_m
                close = (ahead_m < second.kind.length + first.kind.min_gap - GAP_SLACK_M) & (
                    -ahead_m < first.kind.length + second.kind.min_gap - GAP_SLACK_M
                )
                found |= entered & close & (a_m <= conflict.parted_m) & (b_m <= conflict.other_parted_m)
    return found


def _describe(road, drive, front_m):
    path = drive.path
    at = path.index_at(front_m)
    ends = [road.lanes[lane].id for lane in path.lanes if road.lanes[lane].road][:2]
    place = f"{road.lanes[path.lanes[at]].id} at {front_m - path.starts_m[at]:.1f}"
    return f"{drive.kind.length:g} x {drive.kind.width:g} m from {' to '.join(ends)}, on {place}"
