"""SUMO's vehicle classes, and the lists of them that open a lane or a line to some vehicles."""

from functools import lru_cache

from roadtalk.world.inputs.errors import unknown
from roadtalk.world.inputs.xml_files import Element

_SMALL_CLASSES = frozenset(("bicycle", "moped", "scooter"))
ROAD_CLASSES = _SMALL_CLASSES.union(
    ("passenger", "private", "taxi", "hov", "vip", "army", "authority", "evehicle", "custom1", "custom2"),
    ("emergency", "delivery", "truck", "trailer", "bus", "coach", "motorcycle"),
)
_CLASSES = ROAD_CLASSES.union(
    ("tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car"),
    ("ignoring", "pedestrian", "wheelchair", "ship", "container", "aircraft", "drone"),
)
_OLD_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}


def vehicle_class(element: Element, name: str) -> str:
    """Today's name for a class that `element` mentions. An unknown one is an error."""
    try:
        return _current_name(name)
    except ValueError as error:
        raise element.error(str(error)) from None


def admitted(element: Element, allow_key: str, disallow_key: str = "") -> frozenset[str] | None:
    """The road vehicles that an element's lists admit. None admits all."""
    try:
        return _admitted(element.values.get(allow_key, ""), element.values.get(disallow_key, ""))
    except ValueError as error:
        raise element.error(str(error)) from None


def _current_name(name: str) -> str:
    if name not in _CLASSES and name not in _OLD_NAMES:
        raise ValueError(unknown("vehicle class", name[:40], _CLASSES))
    return _OLD_NAMES.get(name, name)


def _listed(names: str) -> frozenset[str]:
    return ROAD_CLASSES if "all" in names.split() else ROAD_CLASSES & {_current_name(name) for name in names.split()}


@lru_cache(maxsize=256)
def _admitted(allow: str, disallow: str) -> frozenset[str] | None:
    others = ROAD_CLASSES - _listed(disallow)
    classes = _listed(allow) if allow else others
    if classes == ROAD_CLASSES:
        return None
    # Vehicles that ignore permissions still keep off footways and rails.
    return classes | {"ignoring"} if classes - _SMALL_CLASSES else classes
