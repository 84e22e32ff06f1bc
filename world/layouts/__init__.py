"""The built-in road layouts. Each is a struct of its scenario keys that can build itself."""

from roadtalk.world.layouts.base import Entry, Layout, Site
from roadtalk.world.layouts.crossroads import Crossroads, TJunction
from roadtalk.world.layouts.highway import HIGHWAYS
from roadtalk.world.layouts.merge import MERGES
from roadtalk.world.layouts.networks import Bypass, Grid, Roundabout

LAYOUTS: dict[str, type[Layout]] = {
    "crossroads": Crossroads,
    "t-junction": TJunction,
    "roundabout": Roundabout,
    "grid": Grid,
    "bypass": Bypass,
    **MERGES,
    **HIGHWAYS,
}

__all__ = ["HIGHWAYS", "LAYOUTS", "MERGES", "Entry", "Layout", "Site"]
