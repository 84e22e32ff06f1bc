"""From longitude and latitude to a map's metres, for the UTM projection that netconvert gives a map."""

import math

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.network.projection import Projection

# WGS 84, and Krüger's series to the third order, which is true to a millimetre (Karney 2011).
_N = 1 / (2 * 298.257223563 - 1)
_SCALE_M = 0.9996 * 6_378_137 / (1 + _N) * (1 + _N**2 / 4)
_ALPHAS = _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16, 13 * _N**2 / 48 - 3 * _N**3 / 5, 61 * _N**3 / 240
_ECCENTRICITY = 2 * math.sqrt(_N) / (1 + _N)


def to_map_m(projection: Projection, degrees: Floats) -> Floats | None:
    """Rows of longitude and latitude become rows of x and y. None if the projection is not UTM."""
    options = dict(word.partition("=")[::2] for word in projection.proj.split())
    if options.get("+proj") != "utm" or not options.get("+zone", "").isdecimal():
        return None
    longitude, sine = np.radians(degrees[:, 0] - (6 * int(options["+zone"]) - 183)), np.sin(np.radians(degrees[:, 1]))
    sine = sine.clip(-0.9999, 0.9999)
    tangent = np.sinh(np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine))
    sphere = np.arctan2(tangent, np.cos(longitude)) + 1j * np.arcsinh(
        np.sin(longitude) / np.hypot(tangent, np.cos(longitude))
    )
    plane_m = _SCALE_M * (sphere + sum(alpha * np.sin(2 * order * sphere) for order, alpha in enumerate(_ALPHAS, 1)))
    origin_m = 500_000 + projection.offset_x_m, 1e7 * ("+south" in options) + projection.offset_y_m
    points_m: Floats = np.column_stack([plane_m.imag, plane_m.real]) + origin_m
    return points_m
