"""Decides what to do about the contacts that no junction's survey has seen.

Where the only vehicles in the way are those that start or stop on a lane, a fence keeps them off its end. Every other
contact is brought into one junction: a road is cut there if need be, and the junctions of the two bodies are joined.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from roadtalk.world.conflicts.contacts import Contact, LaneEnd, Place
from roadtalk.world.conflicts.cuts import Cut
from roadtalk.world.network.road import RoadMap

_LONGEST_CUT_M = 1000.0  # A longer conflict zone would take minutes to cross.
_SHORTEST_GAP_M = 30.0  # Two cuts in one road become one if they are closer than this.


@dataclass
class Repairs:
    fences_m: dict[int, tuple[float, float]] = field(default_factory=dict)
    cuts: list[Cut] = field(default_factory=list)
    joins: set[tuple[str, str]] = field(default_factory=set)  # Junctions, by the names that the map's own links have.
    left: list[Contact] = field(default_factory=list)  # Those for which nothing can be done.


def repairs_for(road: RoadMap, contacts: Sequence[Contact], may_cut: bool, may_join: bool) -> Repairs:
    """Fences are final only if there are no cuts or joins, since those call for a new survey."""
    fenced = [_ends_to_fence(*contact.places) for contact in contacts]
    to_join = [contact for contact, ends in zip(contacts, fenced, strict=True) if not ends]
    # Of a trip on a lane that leads nowhere and is touched from end to end, a cut would leave nothing.
    open_ends = {(place.lane, end.is_start) for ends in fenced for place, end in ends if end.junction is None}
    places = [place for contact in to_join for place in contact.places]
    cuts = _cuts(road, [p for p in places if may_cut and not {(p.lane, True), (p.lane, False)} <= open_ends])

    def junction_at(place: Place) -> Cut | str | None:
        if name := _surveyed_by(place):
            return road.links[road.junctions[name].movements[0].links[0]].junction
        name, from_share, _ = _span(road, place)
        return next((cut for cut in cuts.get(name, ()) if cut.from_share <= from_share <= cut.until_share), None)

    repairs = Repairs()
    for contact in to_join:
        first, second = map(junction_at, contact.places)
        if may_join and first and second:
            repairs.cuts += [own for own in {first, second} if isinstance(own, Cut) and own not in repairs.cuts]
            repairs.joins.add((_name_of(first), _name_of(second)))
        else:
            repairs.left.append(contact)
    repairs.cuts.sort()

    # Fences would only shorten the trips on two lanes that touch in the middle as well.
    hopeless = {frozenset(place.lane for place in contact.places) for contact in repairs.left}
    for contact, ends in zip(contacts, fenced, strict=True):
        for place, end in ends if frozenset(place.lane for place in contact.places) not in hopeless else ():
            assert place.lane is not None
            from_m, until_m = repairs.fences_m.get(place.lane, (0.0, math.inf))
            fence_m = (max(from_m, place.until_m), until_m) if end.is_start else (from_m, min(until_m, place.from_m))
            repairs.fences_m[place.lane] = fence_m
    return repairs


def _name_of(junction: Cut | str) -> str:
    return junction if isinstance(junction, str) else junction.junction


def _surveyed_by(place: Place) -> str | None:
    return next((end.junction for end in place.ends if end.junction), None)


def _ends_to_fence(*places: Place) -> list[tuple[Place, LaneEnd]]:
    """None unless fences are enough: no traffic passes one of the places, or one survey has that which passes both."""
    both = set.intersection(*({end.junction for end in place.ends} for place in places))
    found = []
    for place in places:
        ends = (end for end in place.ends if end.unsurveyed and (end.junction is None or end.junction in both))
        found += [(place, end) for end in ends][:1]
    return found


def _span(road: RoadMap, place: Place) -> tuple[str, float, float]:
    """A place on a lane, as its road and two shares of that road's length."""
    assert place.lane is not None
    name = road.lanes[place.lane].road or ""
    guide = road.lanes[road.roads[name][0]]
    from_m, until_m = (road.abreast_m(place.lane, at_m, guide.index) for at_m in (place.from_m, place.until_m))
    return name, from_m / guide.length_m, until_m / guide.length_m


def _cuts(road: RoadMap, places: Sequence[Place]) -> dict[str, list[Cut]]:
    spans = defaultdict(list)
    for name, *shares in (_span(road, place) for place in set(places) if not _surveyed_by(place)):
        spans[name].append(shares)
    cuts = {}
    for name, own in spans.items():
        length_m, merged = road.lanes[road.roads[name][0]].length_m, [min(own)]
        for from_share, until_share in sorted(own):
            if (from_share - merged[-1][1]) * length_m < _SHORTEST_GAP_M:
                merged[-1][1] = max(merged[-1][1], until_share)
            else:
                merged.append([from_share, until_share])
        short = ((a, b) for a, b in merged if (b - a) * length_m < _LONGEST_CUT_M)
        cuts[name] = [Cut(name, a, b, f"{name}@{a * length_m:.0f}") for a, b in short]
    return cuts
