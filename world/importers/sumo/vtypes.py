"""SUMO's vehicle types."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

from msgspec import inspect, structs

from roadtalk.world.importers.sumo.classes import vehicle_class
from roadtalk.world.importers.sumo.demand_options import DemandOptions
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.vehicles import FASTEST_SHARE_OF_LIMIT, HARDEST_DECEL_MPS2, VehicleType


class _Defaults(NamedTuple):
    """What SUMO gives a class, by the names of its attributes."""

    length: float = 5.0
    width: float = 1.8
    maxSpeed: float = 55.56
    accel: float = 2.6
    decel: float = 4.5
    emergencyDecel: float = 9.0
    minGap: float = 2.5
    desiredMaxSpeed: float = math.inf
    tau: float = 1.0


_CARS = "passenger", "private", "taxi", "hov", "vip", "army", "authority", "evehicle", "custom1", "custom2", "ignoring"
_CLASSES = {
    **dict.fromkeys(_CARS, _Defaults()),
    "emergency": _Defaults(6.5, 2.16),
    "delivery": _Defaults(6.5, 2.16),
    "truck": _Defaults(7.1, 2.4, 36.11, 1.3, 4.0, 7.0),
    "trailer": _Defaults(16.5, 2.55, 36.11, 1.1, 4.0, 7.0),
    "bus": _Defaults(12.0, 2.5, 27.78, 1.2, 4.0, 7.0),
    "coach": _Defaults(14.0, 2.6, 27.78, 2.0, 4.0, 7.0),
    "motorcycle": _Defaults(2.2, 0.9, 55.56, 6.0, 10.0, 10.0),
    "moped": _Defaults(2.1, 0.78, 16.67, 1.1, 7.0, 10.0),
    "scooter": _Defaults(1.2, 0.5, 6.94, 1.2, 3.0, 7.0, 0.5, 5.56),
    "bicycle": _Defaults(1.6, 0.65, 13.89, 1.2, 3.0, 7.0, 0.5, 5.56),
}
DEFAULT_CLASSES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
}
_ATTRIBUTES = {
    "length": "length",
    "width": "width",
    "max_speed": "maxSpeed",
    "max_accel": "accel",
    "max_decel": "emergencyDecel",
    "min_gap": "minGap",
    "headway": "tau",
}
_READ = "id", "vClass", "scale", "speedFactor", "speedDev", *_Defaults._fields
_SLOWEST_SHARE_OF_LIMIT = 0.2
_LONGEST_REFERENCE_CHAIN = 8
_NORMAL = re.compile(r"normc?\((.*)\)")


class SpeedFactor(NamedTuple):
    """The share of the speed limit that drivers want: a normal distribution, cut off at both ends."""

    mean: float = 1.0
    deviation: float = 0.0
    least: float = 0.2
    most: float = 2.0

    def at(self, share: float) -> float:
        """The value that a uniform draw from 0 to 1 stands for."""
        if not self.deviation:
            return self.mean
        normal = NormalDist(self.mean, self.deviation)
        share = normal.cdf(self.least) + share * (normal.cdf(self.most) - normal.cdf(self.least))
        return normal.inv_cdf(share) if 0 < share < 1 else min(max(self.mean, self.least), self.most)


class SumoType(NamedTuple):
    name: str
    kind: VehicleType | None  # None for what is not modelled, such as trains.
    factor: SpeedFactor = SpeedFactor()
    desired_mps: float = math.inf  # Unlike the top speed, this is multiplied by the speed factor.
    scale: float = 1.0

    def driven_at(self, factor: float) -> VehicleType:
        """The type, with the top speed that a driver with this speed factor makes use of."""
        assert self.kind
        if self.desired_mps * factor >= self.kind.max_speed:
            return self.kind
        # Routes are worked out for each type, so drawn factors must not make every vehicle a type of its own.
        top_mps = round(self.desired_mps * factor, 1 if self.factor.deviation else 2)
        return structs.replace(self.kind, max_speed=max(top_mps, _BOUNDS["max_speed"][0]))


class TypeReader:
    def __init__(self, options: DemandOptions, declared: Mapping[str, Element], skipped: Counter[str]) -> None:
        self._options, self._declared, self._skipped = options, declared, skipped
        self._read: dict[str, SumoType] = {}
        self._parents: dict[str, Element] = {}

    def read(self, element: Element) -> SumoType:
        name = element.text("id")
        if name not in self._read:
            self._read[name] = self._type(name, self._with_inherited(element))
        return self._read[name]

    def _with_inherited(self, element: Element, depth: int = 0) -> Element:
        """With the attributes of the type that it refers to, and of a child that holds its following model."""
        sources = [child for child in element.children if child.tag.startswith("carFollowing")]
        if (parent := element.values.get("refId")) is not None:
            if parent not in self._declared:
                raise element.error(f"refId: {unknown('type', parent, self._declared)}")
            if depth == _LONGEST_REFERENCE_CHAIN:
                raise element.error(f"refId: it goes round in a circle, or more than {depth} deep")
            if parent not in self._parents:
                self._parents[parent] = self._with_inherited(self._declared[parent], depth + 1)
            sources.insert(0, self._parents[parent])
        values = {key: own.values[key] for own in (*sources, element) for key in _READ if key in own.values}
        return Element(element.tag, values, element.path, element.line)

    def _type(self, name: str, element: Element) -> SumoType:
        category = vehicle_class(element, element.values.get("vClass", DEFAULT_CLASSES.get(name, "passenger")))
        scale = max(element.number("scale", 1.0), 0.0)
        if category not in _CLASSES:
            return SumoType(name, None, scale=scale)
        given = {key: element.number(key, usual) for key, usual in _CLASSES[category]._asdict().items()}
        for key, value in given.items():
            if value < 0:
                raise element.error(f"{key}: {value:g} is below 0")
        if category == "bicycle" and "maxSpeed" in element.values and "desiredMaxSpeed" not in element.values:
            given["desiredMaxSpeed"] = given["maxSpeed"]  # As SUMO reads files from before it had both.
        if "emergencyDecel" not in element.values:
            given["emergencyDecel"] = self._emergency_decel_mps2(given["decel"], given["emergencyDecel"])
        given["emergencyDecel"] = max(given["emergencyDecel"], given["decel"])
        limits = {field: self._within_bounds(element, field, given[key]) for field, key in _ATTRIBUTES.items()}
        kind = VehicleType(category=category, following="idm", human=False, **limits)
        factor = read_speed_factor(element, self._options.speed_deviation)
        return SumoType(name, kind, factor, given["desiredMaxSpeed"], scale)

    def _emergency_decel_mps2(self, decel_mps2: float, of_class_mps2: float) -> float:
        choice = self._options.emergency_decel.text("value")
        if choice in ("default", "decel"):
            return decel_mps2 if choice == "decel" else of_class_mps2
        return self._options.emergency_decel.number("value")

    def _within_bounds(self, element: Element, field: str, value: float) -> float:
        """Limits beyond what the physics allows are brought within it. Sizes never are."""
        (least, most), key = _BOUNDS[field], _ATTRIBUTES[field]
        if least <= value <= most:
            return float(value)
        if field in ("length", "width"):
            raise element.error(f"{key}: {value:g} is outside the limits of {least:g} to {most:g}")
        if key in element.values:
            self._skipped[f"types whose {key} is outside {least:g} to {most:g}"] += 1
        return float(min(max(value, least), most))


def read_speed_factor(element: Element, usual_deviation: float = 0.0) -> SpeedFactor:
    text = element.values.get("speedFactor", "1")
    match = _NORMAL.fullmatch(text)
    numbers = [element.parse("speedFactor", part) for part in (match[1].split(",") if match else [text])]
    if len(numbers) > len(SpeedFactor._fields):
        raise element.error(f"speedFactor: {text[:40]!r} is not of the form normc(mean,deviation,least,most)")
    factor = SpeedFactor(*numbers)
    return factor._replace(deviation=max(element.number("speedDev", factor.deviation if match else usual_deviation), 0))


def allowed_speed_factor(factor: float) -> float:
    return min(max(factor, _SLOWEST_SHARE_OF_LIMIT), FASTEST_SHARE_OF_LIMIT)


def _bounds() -> dict[str, tuple[float, float]]:
    info = inspect.type_info(VehicleType)
    assert isinstance(info, inspect.StructType)
    numbers = ((f.name, f.type.type) for f in info.fields if isinstance(f.type, inspect.Metadata))
    bounds = {name: (kind.ge or 0, kind.le or 0) for name, kind in numbers if isinstance(kind, inspect.FloatType)}
    return bounds | {"max_decel": (bounds["max_decel"][0], HARDEST_DECEL_MPS2)}


_BOUNDS = _bounds()
