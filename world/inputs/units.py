"""Settings with units: how they are declared, and how text such as "50km/h" is read."""

import math
import re

from msgspec import Meta

from roadtalk.world.inputs.errors import InputError

# For the unit of a setting, the factor of each suffix that it accepts.
_SUFFIXES: dict[str, dict[str, float]] = {
    "": {},
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60, "h": 3600},
    "m": {"m": 1, "cm": 0.01, "km": 1000},
    "m/s": {"m/s": 1, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
    "m/s²": {"m/s²": 1, "m/s2": 1, "m/s^2": 1},
    "share": {"%": 0.01},
    "deg": {"deg": 1, "°": 1, "rad": 180 / math.pi},
    "veh/h": {"veh/h": 1, "/h": 1, "veh/min": 60, "/min": 60, "veh/s": 3600, "/s": 3600},
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def quantity(unit: str, least: float, most: float, description: str) -> Meta:
    """Annotate a numeric setting. The bounds are required, because they are what keeps NaN and absurd sizes out."""
    return Meta(ge=least, le=most, description=description, extra={"unit": unit})


def file_path(description: str) -> Meta:
    """Annotate a setting that names a file, relative to the scenario file that it stands in."""
    return Meta(description=description, extra={"path": True})


def with_decimal_point(number: str) -> str:
    """Of a point and a comma, the last is the decimal mark; a comma alone is one too."""
    number = re.sub(r"(?<=\d)[ '](?=\d{3})", "", number)
    if number.rfind(",") > number.rfind("."):
        return number.replace(".", "").replace(",", ".")
    return number.replace(",", "")


def parse_quantity(text: str, unit: str) -> float:
    """Read a number with an optional suffix, in `unit`."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise InputError(f"{text!r} is not a number")
    number, suffix = match.groups()
    if not suffix:
        return float(number)
    if suffix.startswith(","):
        raise InputError(f"{text!r} is not a number; write decimals with a point")
    accepted = _SUFFIXES[unit]
    if suffix.lower() not in accepted:
        raise InputError(f"{text!r} has the wrong unit; use {', '.join(accepted) or 'a bare number'}")
    # Rounded so that "20ms" and 0.02 are the same float, and so the same run.
    return float(f"{float(number) * accepted[suffix.lower()]:.15g}")
