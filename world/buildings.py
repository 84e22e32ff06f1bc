"""Buildings: the `[buildings]` table of a scenario, and what a map keeps of each."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import shapely
from msgspec import Meta, Struct

from roadtalk.world.inputs.units import file_path, quantity


class BuildingSettings(Struct, frozen=True, kw_only=True):
    files: Annotated[
        tuple[Annotated[str, file_path("A SUMO polygon file or an OpenStreetMap file")], ...],
        Meta(description="SUMO polygon files or OpenStreetMap files, beside those of the map"),
    ] = ()
    types: Annotated[
        tuple[str, ...], Meta(description="The types of SUMO polygon that are buildings; * stands for any text")
    ] = ("building", "building.*")
    height: Annotated[float, quantity("m", 0, 1000, "Of a building whose file gives no height")] = 10.0


class Building(NamedTuple):
    """An upright prism. Each ring ends where it starts, and has the building on its left."""

    rings_m: list[list[tuple[float, float]]]  # The outline, and then any courtyards.
    height_m: float  # Above the ground.

    @property
    def footprint(self) -> shapely.Polygon:
        """The ground that it stands on."""
        return shapely.Polygon(self.rings_m[0], self.rings_m[1:])


def buildings_on(ground: shapely.Geometry, height_m: float) -> Iterator[Building]:
    """One for each piece of the ground that has an area. An outline that crosses itself makes several."""
    if not shapely.is_valid(ground):
        ground = shapely.make_valid(ground, method="structure", keep_collapsed=False)
    for piece in shapely.get_parts(shapely.orient_polygons(ground)):
        if isinstance(piece, shapely.Polygon) and piece.area:
            rings = (shapely.get_coordinates(ring).round(3).tolist() for ring in shapely.get_rings(piece))
            yield Building([[(x_m, y_m) for x_m, y_m in ring] for ring in rings], height_m)
