"""Estimates where the vehicles outside are, for showing them. Nothing in the model depends on it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from roadtalk.world.geometry import Floats, Ints, Points
from roadtalk.world.meso.links import MesoLink
from roadtalk.world.network.road import RoadMap
from roadtalk.world.physics.lane_axis import LaneAxis


class PositionEstimate(NamedTuple):
    serial: Ints
    centre: Points
    facing: Points
    speed_mps: Floats
    lane: Ints


def estimate_positions(links: Iterable[MesoLink], road: RoadMap, axis: LaneAxis, now_s: float) -> PositionEstimate:
    """Each has made even progress over its run, unless it has reached the tail of the queue in its lane."""
    rows: list[float] = []
    for link in (link for link in links if link.vehicles):
        free_until_m = dict.fromkeys(link.section.lanes, link.section.until_m)
        for traveller in link.vehicles:
            run, kind, lane, speed_mps = traveller.run, traveller.trip.kind, traveller.lane, traveller.speed_mps
            front_m = run.until_m - (1 - traveller.share_done(now_s)) * run.length_m
            if front_m >= free_until_m[lane]:
                front_m, speed_mps = free_until_m[lane], 0.0
            free_until_m[lane] = front_m - kind.length - kind.min_gap
            centre_m = front_m - kind.length / 2
            if centre_m < 0 and run.turn:
                for lane in reversed(run.turn.via):
                    if (centre_m := centre_m + road.lanes[lane].length_m) >= 0:
                        break
            rows += traveller.serial, lane, centre_m, speed_mps
    table = np.array(rows).reshape(-1, 4).T
    serials, lanes = table[:2].astype(np.int64)
    at_m = axis.start_m[lanes] + table[2]
    centre = axis.points(at_m)
    along = axis.points(at_m + 1.0) - centre
    return PositionEstimate(serials, centre, along / np.abs(along), table[3], lanes)
