"""Tables each junction: its movements, its conflicts and its hold points."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace

import numpy as np

from roadtalk.world.conflicts.footprints import Size, Track, overlaps
from roadtalk.world.network.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

LATERAL_MARGIN_M = 0.25  # Added all round each body, where the lanes are wide enough.
_LEAST_MARGIN_M = 0.05
_SWING_M = 0.35  # Of its lane, that a body needs to either side on an ordinary bend.
_MERGE_GAP_M = 2.0
_LOPSIDED_M = 6.0
_APPROACH_M = 150.0


def survey(road: RoadMap, users: Mapping[int, Set[VehicleType]]) -> RoadMap:
    """Return the map with its junctions tabled. `users` gives the vehicles that take each way, by index of link."""
    sizes = _sizes_of({kind for kinds in users.values() for kind in kinds})
    ways: dict[str, dict[int, Set[VehicleType]]] = defaultdict(dict)
    for index, kinds in sorted(users.items()):
        ways[road.links[index].junction][index] = kinds
    surveyed = replace(road, junctions={name: _junction(road, name, own, sizes) for name, own in ways.items()})
    return replace(surveyed, junctions={name: _with_approaches(surveyed, j) for name, j in surveyed.junctions.items()})


def _sizes_of(kinds: Iterable[VehicleType]) -> dict[int, Size]:
    members: dict[int, list[VehicleType]] = defaultdict(list)
    for kind in kinds:
        members[size_class(kind.length)].append(kind)
    return {size: Size.of(own) for size, own in sorted(members.items())}


def _junction(road: RoadMap, name: str, ways: dict[int, Set[VehicleType]], sizes: dict[int, Size]) -> Junction:
    links = [road.links[index] for index in ways]
    tracks = [Track.along(road, (link.source, *link.via, link.target)) for link in links]
    driven = [
        (index, size)
        for index, kinds in enumerate(ways.values())
        for size in sorted({size_class(k.length) for k in kinds})
    ]
    # Vehicles that keep to neighbouring lanes must not count as touching.
    narrowest_m = min(road.lanes[lane].width_m for link in links for lane in (link.source, link.target))
    spare_m = {size: (narrowest_m - own.widest_m) / 2 - _SWING_M for size, own in sizes.items()}
    grown = {size: own.grown(min(LATERAL_MARGIN_M, max(spare_m[size], _LEAST_MARGIN_M))) for size, own in sizes.items()}

    conflicts: dict[Sweep, dict[Sweep, Conflict]] = {(i, size): {} for i in range(len(tracks)) for size in sizes}
    blocks_m = {(i, size): [end_m + sizes[size].longest_m for end_m in tracks[i].starts_m[1:]] for i, size in conflicts}
    for first, second, *stretches in overlaps([(tracks[i], grown[size]) for i, size in driven]):
        a, b = driven[first], driven[second]
        shared = _shared_lanes(tracks[a[0]], tracks[b[0]])
        if shared:  # Whoever leaves a shared lane blocks it until the two have parted.
            for sweep, (_, last), (_, end_m) in zip((a, b), shared, stretches, strict=True):
                if last < len(blocks_m[sweep]):
                    blocks_m[sweep][last] = max(blocks_m[sweep][last], end_m)
        if tracks[a[0]].lanes[0] == tracks[b[0]].lanes[0]:
            blocks_m[a][0], blocks_m[b][0] = max(blocks_m[a][0], stretches[0][1]), max(blocks_m[b][0], stretches[1][1])
            continue
        conflict = Conflict(*stretches[0], *stretches[1], merging=False)
        if shared:
            conflict = _as_merge(conflict, tracks[a[0]], tracks[b[0]], shared, sizes[a[1]], sizes[b[1]])
        conflicts[a][b], conflicts[b][a] = conflict, conflict.mirrored()

    hold_m = {track.lanes[0]: 0.0 for track in tracks}
    clear_m = {(i, size): tracks[i].starts_m[-1] + sizes[size].longest_m for i, size in conflicts}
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
            clear_m={size: clear_m[index, size] for size in sizes},
            blocks_m={size: tuple(blocks_m[index, size]) for size in sizes},
        )
        for index, (link_index, link, track) in enumerate(zip(ways, links, tracks, strict=True))
    )
    ends = np.vstack([t.at(np.linspace(hold_m[t.lanes[0]], t.starts_m[-1], 5))[:, :2] for t in tracks])
    centre = (ends.min(axis=0) + ends.max(axis=0)) / 2
    radius_m = float(np.hypot(*(ends - centre).T).max())
    slowest_s = max(_passage_s(road, way, kinds) for way, kinds in zip(movements, ways.values(), strict=True))
    signed = road.signed_entries(movements)
    return Junction(name, float(centre[0]), float(centre[1]), radius_m, movements, conflicts, slowest_s, {}, signed)


def _passage_s(road: RoadMap, way: Movement, kinds: Set[VehicleType]) -> float:
    """As if the whole way were as slow as its slowest place."""
    lanes = [road.lanes[lane] for lane in way.lanes]
    curves_mps = [math.sqrt(lane.curve_mps2.min()) for lane in lanes[1:-1]]
    speed_mps = min(*curves_mps, *(lane.lowest_limit_mps for lane in lanes), *(kind.max_speed for kind in kinds))
    way_m = max(way.clear_m[size_class(kind.length)] for kind in kinds) - way.hold_m
    return way_m / speed_mps + speed_mps / min(kind.max_accel for kind in kinds) / 2


def _shared_lanes(a: Track, b: Track) -> tuple[tuple[int, int], tuple[int, int]] | None:
    """On each track, the first and the last index of the lanes that they share, if those are one unbroken run."""
    on_a, on_b = ([at for at, lane in enumerate(x.lanes) if lane in y.lanes] for x, y in ((a, b), (b, a)))
    if not on_a or a.lanes[on_a[0] : on_a[-1] + 1] != b.lanes[on_b[0] : on_b[-1] + 1]:
        last_a, last_b = len(a.lanes) - 1, len(b.lanes) - 1
        return ((last_a, last_a), (last_b, last_b)) if a.lanes[-1] == b.lanes[-1] else None
    return (on_a[0], on_a[-1]), (on_b[0], on_b[-1])


def _as_merge(
    touch: Conflict, a: Track, b: Track, shared: tuple[tuple[int, int], tuple[int, int]], size_a: Size, size_b: Size
) -> Conflict:
    """On shared lanes one vehicle follows the other, so each stretch ends where the second can fall in behind."""
    (first_a, last_a), (first_b, _) = shared
    joined_m, other_joined_m = a.starts_m[first_a], b.starts_m[first_b]
    before_a_m, before_b_m = joined_m - touch.start_m, other_joined_m - touch.other_start_m
    # Paths that touch much earlier on one than on the other do not simply converge, and take turns up to the join.
    before_m = min(before_a_m, before_b_m) if abs(before_a_m - before_b_m) < _LOPSIDED_M else 0.0
    parts = last_a < len(a.lanes) - 1
    return Conflict(
        start_m=touch.start_m,
        end_m=joined_m - before_m + size_a.longest_m + _MERGE_GAP_M,
        other_start_m=touch.other_start_m,
        other_end_m=other_joined_m - before_m + size_b.longest_m + _MERGE_GAP_M,
        merging=True,
        joined_m=joined_m,
        other_joined_m=other_joined_m,
        parted_m=touch.end_m if parts else np.inf,
        other_parted_m=touch.other_end_m if parts else np.inf,
    )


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
