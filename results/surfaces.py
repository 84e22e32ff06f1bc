"""The paved area of junctions, for pictures. A journal has only the paths through them, which leave gaps."""

import re
from collections import defaultdict

import shapely

from roadtalk.results.journal.records import Header, LaneShape

_SUMO_INTERNAL = re.compile(r":(.+?)_\d+_\d+")
_ROUNDING_M = 2.5  # Gaps between paths that are narrower than twice this are paved too.
_TOLERANCE_M = 0.05


def junction_surfaces(header: Header) -> list[shapely.Polygon]:
    """A road that was joined into a junction is left out, since it may go round an island or a block of houses."""
    paths: dict[str, list[LaneShape]] = defaultdict(list)
    for lane in header.lanes:
        if lane.in_junction and len(lane.points_m) > 1 and (name := _junction_of(lane)) is not None:
            paths[name].append(lane)
    return [surface for lanes in paths.values() if len(lanes) > 1 for surface in _paved(lanes)]


def _junction_of(lane: LaneShape) -> str | None:
    """Generated paths are named `from>to`. Those of one junction are told from the rest by touching each other."""
    if internal := _SUMO_INTERNAL.match(lane.id):
        return internal[1]
    return "" if ">" in lane.id else None


def _paved(lanes: list[LaneShape]) -> list[shapely.Polygon]:
    lines = shapely.simplify([shapely.LineString(lane.points_m) for lane in lanes], _TOLERANCE_M)
    strips = shapely.buffer(lines, [lane.width_m / 2 for lane in lanes], cap_style="flat", quad_segs=2)
    filled = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(shapely.union_all(strips))))
    )
    closed = filled.buffer(_ROUNDING_M, quad_segs=4).buffer(-_ROUNDING_M, quad_segs=4).simplify(_TOLERANCE_M)
    return [part for part in shapely.get_parts(closed) if not part.is_empty]


def rings_of(polygon: shapely.Polygon) -> list[list[tuple[float, float]]]:
    """Its outline and then its holes, in the form that a journal has for a building."""
    return [shapely.get_coordinates(ring).round(2).tolist() for ring in shapely.get_rings(polygon)]
