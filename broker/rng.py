"""Random draws that depend on what they are for, and not on how many were made before."""

import struct
from hashlib import blake2b

_unpack = struct.Struct("<4I").unpack
_SCALE = 2.0**-32
_fresh_hash = blake2b(digest_size=16).copy  # Quicker than making one.


def uniforms(key: str) -> tuple[float, float, float, float]:
    """Four independent draws from [0, 1). The key holds the seed, the purpose and the entities involved."""
    hashed = _fresh_hash()
    hashed.update(key.encode())
    a, b, c, d = _unpack(hashed.digest())
    return a * _SCALE, b * _SCALE, c * _SCALE, d * _SCALE
