"""Random draws that depend on what they are for, and not on how many were made before."""

import struct
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

_unpack = struct.Struct("<4I").unpack
_SCALE = 2.0**-32
_fresh_hash = blake2b(digest_size=16).copy  # Quicker than making one.

# The constants of SplitMix64 (Steele, Lea and Flood 2014).
_GAMMA = 0x9E3779B97F4A7C15
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def uniforms(key: str) -> tuple[float, float, float, float]:
    """Four independent draws from [0, 1). The key holds the seed, the purpose and the entities involved."""
    hashed = _fresh_hash()
    hashed.update(key.encode())
    a, b, c, d = _unpack(hashed.digest())
    return a * _SCALE, b * _SCALE, c * _SCALE, d * _SCALE


def key_of(text: str) -> int:
    """64 bits for `uniform_array`. The key of a pair, such as a frame and a receiver, is the sum of their keys."""
    hashed = _fresh_hash()
    hashed.update(text.encode())
    return int.from_bytes(hashed.digest()[:8], "little")


def uniform_array(keys: NDArray[np.uint64], draw: int = 0) -> NDArray[np.float64]:
    """A draw from [0, 1) for each key. Each value of `draw` gives an independent one."""
    bits = keys + np.uint64((draw + 1) * _GAMMA % 2**64)
    bits ^= bits >> 30
    bits *= _MIX_1
    bits ^= bits >> 27
    bits *= _MIX_2
    return (bits >> 11).astype(np.float64) * 2.0**-53
