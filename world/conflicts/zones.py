"""Tables each junction: its movements, its conflict zones and its hold points."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roadtalk.world.conflicts.footprints import Size, Stretch, Track
from roadtalk.world.conflicts.overlaps import Overlap, overlaps, shared_lanes
from roadtalk.world.inputs.progress import with_progress
from roadtalk.world.network.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

_MERGE_GAP_M = 2.0
_LOPSIDED_M = 6.0
_APPROACH_M = 150.0


class _Driven(NamedTuple):
    """A sweep that some vehicle makes."""

    sweep: Sweep
    track: Track
    size: Size


def survey(road: RoadMap, users: Mapping[int, Set[VehicleType]]) -> RoadMap:
    """Return the map with its junctions tabled. `users` gives the vehicles that take each way, by index of link."""
    sizes = _sizes_of({kind for kinds in users.values() for kind in kinds})
    longest_m = {size: own.longest_m for size, own in sizes.items()}
    ways: dict[str, dict[int, Set[VehicleType]]] = defaultdict(dict)
    for index, kinds in sorted(users.items()):
        ways[road.links[index].junction][index] = kinds
    names = with_progress(ways, "Finding the conflict zones")
    surveyed = replace(road, junctions={name: _junction(road, name, ways[name], longest_m) for name in names})
    return replace(surveyed, junctions={name: _with_approaches(surveyed, j) for name, j in surveyed.junctions.items()})


def _sizes_of(kinds: Iterable[VehicleType]) -> dict[int, Size]:
    members: dict[int, list[VehicleType]] = defaultdict(list)
    for kind in kinds:
        members[size_class(kind.length)].append(kind)
    return {size: Size.of(own) for size, own in sorted(members.items())}


def _junction(road: RoadMap, name: str, ways: dict[int, Set[VehicleType]], longest_m: dict[int, float]) -> Junction:
    links = [road.links[index] for index in ways]
    tracks = [Track.along(road, (link.source, *link.via, link.target)) for link in links]
    driven = []
    for index, (track, kinds) in enumerate(zip(tracks, ways.values(), strict=True)):
        width_m = min(road.lanes[track.lanes[end]].width_m for end in (0, -1))
        driven += [_Driven((index, size), track, own.with_margin(width_m)) for size, own in _sizes_of(kinds).items()]
    found, swept = overlaps([(own.track, own.size) for own in driven])
    swept_m = {own.sweep[0]: stretch for own, stretch in zip(driven, swept, strict=True)}

    conflicts: dict[Sweep, dict[Sweep, Conflict]] = {(i, size): {} for i in range(len(tracks)) for size in longest_m}
    blocks_m = {(i, size): [end_m + longest_m[size] for end_m in tracks[i].starts_m[1:]] for i, size in conflicts}
    for overlap in found:
        a, b = driven[overlap.first], driven[overlap.second]
        _block_shared_lanes(blocks_m, (a, b), overlap.stretches)
        if conflict := _conflict(a, b, overlap):
            conflicts[a.sweep][b.sweep], conflicts[b.sweep][a.sweep] = conflict, conflict.mirrored()

    hold_m = {track.lanes[0]: 0.0 for track in tracks}
    clear_m = {(i, size): tracks[i].starts_m[-1] + longest_m[size] for i, size in conflicts}
    for sweep, own in conflicts.items():
        entry = tracks[sweep[0]].lanes[0]
        hold_m[entry] = min([hold_m[entry], *(conflict.start_m for conflict in own.values())])
        clear_m[sweep] = max([clear_m[sweep], *(conflict.end_m for conflict in own.values())])
    movements = tuple(
        Movement(
            index=index,
            lanes=track.lanes,
            starts_m=track.starts_m,
            turn=link.turn,
            links=link.parts or (link_index,),
            hold_m=hold_m[link.source],
            clear_m={size: clear_m[index, size] for size in longest_m},
            blocks_m={size: tuple(blocks_m[index, size]) for size in longest_m},
            swept_m=swept_m[index],
        )
        for index, (link_index, link, track) in enumerate(zip(ways, links, tracks, strict=True))
    )
    ends = np.vstack([t.at(np.linspace(hold_m[t.lanes[0]], t.starts_m[-1], 5))[:, :2] for t in tracks])
    centre = (ends.min(axis=0) + ends.max(axis=0)) / 2
    radius_m = float(np.hypot(*(ends - centre).T).max())
    slowest_s = max(_passage_s(road, way, kinds) for way, kinds in zip(movements, ways.values(), strict=True))
    signed = road.signed_entries(movements)
    return Junction(name, float(centre[0]), float(centre[1]), radius_m, movements, conflicts, slowest_s, {}, signed)


def _block_shared_lanes(
    blocks_m: dict[Sweep, list[float]], pair: tuple[_Driven, _Driven], stretches: Sequence[Stretch]
) -> None:
    """Whoever leaves a lane that the two share goes on blocking it until they have parted."""
    a, b = (own.track for own in pair)
    if not (shared := shared_lanes(a, b)):
        return
    if a is b:  # On a bend its tail swings back, at one whose trip ends on the entry lane and who looks no further.
        for own, other in (pair, pair[::-1]) if not a.is_straight else ():
            blocks_m[own.sweep][0] = max(blocks_m[own.sweep][0], own.size.longest_m + other.size.least_gap_m)
        return
    for own, (_, last), (_, end_m) in zip(pair, shared, stretches, strict=True):
        blocks = blocks_m[own.sweep]
        for lane in {0, last} if a.lanes[0] == b.lanes[0] else {last}:
            if lane < len(blocks):
                blocks[lane] = max(blocks[lane], end_m)


def _conflict(a: _Driven, b: _Driven, overlap: Overlap) -> Conflict | None:
    """One zone takes in every contact of two sweeps that following does not prevent."""
    touch = Conflict(*overlap.stretches[0], *overlap.stretches[1], merging=False)
    if not (shared := shared_lanes(a.track, b.track)):
        return touch
    left = overlap.despite_following and Conflict(*overlap.despite_following[0], *overlap.despite_following[1], False)
    if a.track.lanes[0] == b.track.lanes[0]:
        # Both stretches start at one place, so that the vehicle in front never has to wait for the one behind.
        start_m = min(left.start_m, left.other_start_m) if left else 0.0
        return left and left._replace(start_m=start_m, other_start_m=start_m)
    if not (shared[0][0] and shared[1][0]):
        return left  # One leaves the junction on the lane from which the other enters it.
    merge = _as_merge(touch, a, b, shared)
    if not left:
        return merge
    return merge._replace(
        start_m=min(merge.start_m, left.start_m),
        end_m=max(merge.end_m, left.end_m),
        other_start_m=min(merge.other_start_m, left.other_start_m),
        other_end_m=max(merge.other_end_m, left.other_end_m),
    )


def _as_merge(touch: Conflict, a: _Driven, b: _Driven, shared: tuple[tuple[int, int], tuple[int, int]]) -> Conflict:
    """On shared lanes one vehicle follows the other, so each stretch ends where the second can fall in behind."""
    (first_a, last_a), (first_b, last_b) = shared
    joined_m, other_joined_m = a.track.starts_m[first_a], b.track.starts_m[first_b]
    before_a_m, before_b_m = joined_m - touch.start_m, other_joined_m - touch.other_start_m
    # Paths that touch much earlier on one than on the other do not simply converge, and take turns up to the join.
    before_m = min(before_a_m, before_b_m) if abs(before_a_m - before_b_m) < _LOPSIDED_M else 0.0
    parts = last_a < len(a.track.lanes) - 1 or last_b < len(b.track.lanes) - 1
    return Conflict(
        start_m=touch.start_m,
        end_m=joined_m - before_m + a.size.longest_m + _MERGE_GAP_M,
        other_start_m=touch.other_start_m,
        other_end_m=other_joined_m - before_m + b.size.longest_m + _MERGE_GAP_M,
        merging=True,
        joined_m=joined_m,
        other_joined_m=other_joined_m,
        parted_m=touch.end_m if parts else np.inf,
        other_parted_m=touch.other_end_m if parts else np.inf,
    )


def _passage_s(road: RoadMap, way: Movement, kinds: Set[VehicleType]) -> float:
    """As if the whole way were as slow as its slowest place."""
    lanes = [road.lanes[lane] for lane in way.lanes]
    curves_mps = [math.sqrt(lane.curve_mps2.min()) for lane in lanes[1:-1]]
    speed_mps = min(*curves_mps, *(lane.lowest_limit_mps for lane in lanes), *(kind.max_speed for kind in kinds))
    way_m = max(way.clear_m[size_class(kind.length)] for kind in kinds) - way.hold_m
    return way_m / speed_mps + speed_mps / min(kind.max_accel for kind in kinds) / 2


def _with_approaches(road: RoadMap, junction: Junction) -> Junction:
    """Add the lanes from which a vehicle reaches an entry lane with no hold point in between."""
    if not junction.contested:
        return junction
    approaches: dict[int, dict[int, float]] = {}
    frontier = [(entry, entry, -road.lanes[entry].length_m) for entry in sorted(junction.contested_entries)]
    for lane, entry, start_m in frontier:
        for link in road.links_into[lane] if start_m > -_APPROACH_M else ():
            if road.hold_on(link.source) or entry in approaches.get(link.source, ()):
                continue
            at_m = start_m
            for earlier in reversed((link.source, *link.via)):
                at_m -= road.lanes[earlier].length_m
                approaches.setdefault(earlier, {})[entry] = at_m
            frontier.append((link.source, entry, at_m))
    return replace(junction, approaches=approaches)
