"""Random draws that depend on what they are for, and not on how many were made before."""

import struct
from hashlib import blake2b

_unpack = struct.Struct("<4I").unpack
_SCALE = 2.0**-32


def uniforms(key: str) -> tuple[float, float, float, float]:
    """Four independent draws from [0, 1). The key holds the seed, the purpose and the entities involved."""
    a, b, c, d = _unpack(blake2b(key.encode(), digest_size=16).digest())
    return a * _SCALE, b * _SCALE, c * _SCALE, d * _SCALE
