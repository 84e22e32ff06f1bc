"""Encodes what agents produce. They often hold numpy's numbers, which msgspec refuses."""

import msgspec
import numpy as np


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


encode = msgspec.msgpack.Encoder(enc_hook=_plain_number).encode
