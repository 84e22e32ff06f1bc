"""SUMO's vehicle types."""

import random
import re
from typing import NamedTuple

from msgspec import inspect

from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.vehicles import FASTEST_SHARE_OF_LIMIT, HARDEST_DECEL_MPS2, VehicleType

_CAR = 5.0, 1.8, 55.56, 2.6, 9.0, 2.5
# SUMO's defaults for each class: length, width, top speed, acceleration, emergency braking and least gap.
_CLASSES = {
    **dict.fromkeys(
        ("passenger", "private", "taxi", "hov", "vip", "army", "authority", "evehicle", "custom1", "custom2"), _CAR
    ),
    "ignoring": _CAR,
    "emergency": (6.5, 2.16, 55.56, 2.6, 9.0, 2.5),
    "delivery": (6.5, 2.16, 55.56, 2.6, 9.0, 2.5),
    "truck": (7.1, 2.4, 36.11, 1.3, 7.0, 2.5),
    "trailer": (16.5, 2.55, 36.11, 1.1, 7.0, 2.5),
    "bus": (12.0, 2.5, 27.78, 1.2, 7.0, 2.5),
    "coach": (14.0, 2.6, 27.78, 2.0, 7.0, 2.5),
    "motorcycle": (2.2, 0.9, 55.56, 6.0, 10.0, 2.5),
    "moped": (2.1, 0.78, 16.67, 1.1, 10.0, 2.5),
    "scooter": (1.2, 0.5, 5.56, 1.2, 7.0, 0.5),
    "bicycle": (1.6, 0.65, 5.56, 1.2, 7.0, 0.5),
}
_OLD_NAMES = {"public_transport": "bus", "public_emergency": "emergency", "transport": "truck"}
ROAD_CLASSES = frozenset(_CLASSES) - {"ignoring"}
DEFAULT_CLASSES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
}
_SLOWEST_SHARE_OF_LIMIT = 0.2
_KEYS = {"length": "length", "width": "width", "max_speed": "maxSpeed", "max_accel": "accel", "min_gap": "minGap"}
_NORMAL = re.compile(r"normc?\((.*)\)")


class SumoType(NamedTuple):
    name: str
    kind: VehicleType | None  # None for what is not modelled, such as trains.
    factor: tuple[float, ...] = (1.0, 0.0)  # The mean and the deviation of its speed factor, and perhaps its bounds.

    def draw_speed_factor(self, draws: random.Random) -> float:
        mean, deviation, *bounds = self.factor
        least, most = bounds if len(bounds) == 2 else (0.0, FASTEST_SHARE_OF_LIMIT)
        drawn = min(max(draws.gauss(mean, deviation) if deviation else mean, least), most)
        return min(max(drawn, _SLOWEST_SHARE_OF_LIMIT), FASTEST_SHARE_OF_LIMIT)


def read_type(element: Element) -> SumoType:
    """Limits beyond what the physics allows are brought within it. Sizes never are."""
    for child in element.children:  # Old files give following parameters in a child element.
        if child.tag.startswith("carFollowing"):
            element.values = child.values | element.values
    name = element.text("id")
    category = element.values.get("vClass", DEFAULT_CLASSES.get(name, "passenger"))
    category = _OLD_NAMES.get(category, category)
    if category not in _CLASSES:
        return SumoType(name, None)
    *usual, brakes_mps2, gap_m = _CLASSES[category]
    values = {
        field: element.number(key, default)
        for (field, key), default in zip(_KEYS.items(), (*usual, gap_m), strict=True)
    }
    values["max_decel"] = max(element.number("emergencyDecel", brakes_mps2), element.number("decel", 0.0))
    values["max_decel"] = min(values["max_decel"], HARDEST_DECEL_MPS2)
    values["headway"] = element.number("tau", 1.0)
    for field in values:
        least, most = _BOUNDS[field]
        if values[field] < 0 or (field in ("length", "width") and not least <= values[field] <= most):
            raise element.error(
                f"{_KEYS.get(field, field)}: {values[field]:g} is outside the limits of {least:g} to {most:g}"
            )
        values[field] = float(min(max(values[field], least), most))
    return SumoType(name, VehicleType(category=category, following="idm", **values), read_speed_factor(element))


def read_speed_factor(element: Element) -> tuple[float, ...]:
    text = element.values.get("speedFactor", "1")
    parts = match[1].split(",") if (match := _NORMAL.fullmatch(text)) else [text]
    mean, deviation, *bounds = [*(element.parse("speedFactor", part) for part in parts), 0.0][: max(len(parts), 2)]
    return mean, max(element.number("speedDev", deviation), 0.0), *bounds


def _bounds() -> dict[str, tuple[float, float]]:
    info = inspect.type_info(VehicleType)
    assert isinstance(info, inspect.StructType)
    numbers = ((f.name, f.type.type) for f in info.fields if isinstance(f.type, inspect.Metadata))
    return {name: (kind.ge or 0, kind.le or 0) for name, kind in numbers if isinstance(kind, inspect.FloatType)}


_BOUNDS = _bounds()
