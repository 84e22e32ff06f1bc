"""Tells a message that says something new from a repeat, without knowing the protocol.

Times and positions differ from one beacon to the next, so real numbers never count as news. Nor does a counter.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

import msgspec

_LEAST_RISES = 2  # Of a field, before it is taken for a counter.


class Gist(NamedTuple):
    form: tuple[Hashable, ...]  # Its flags and words, and which of its fields are missing or empty.
    content: tuple[Hashable, ...]  # Each of its fields, at any depth, but for the real numbers.


class GistReader:
    def __init__(self, messages: Iterable[tuple[Hashable, str, bytes]]) -> None:
        """Finds the counters: the fields that rise with every message. Each is given with its link and its type."""
        last: dict[tuple[Hashable, str], tuple[Hashable, ...]] = {}
        repeats, rises = Counter[str](), defaultdict[str, Counter[int]](Counter)
        for link, kind, payload in messages:
            content = _gist_of(payload).content
            if (before := last.get((link, kind))) is not None:
                repeats[kind] += 1
                pairs = enumerate(zip(before, content, strict=False))
                rises[kind].update(at for at, (a, b) in pairs if type(a) is int and type(b) is int and b > a)
            last[link, kind] = content
        self._counters = {
            kind: {at for at, count in fields.items() if count == repeats[kind] >= _LEAST_RISES}
            for kind, fields in rises.items()
        }

    def read(self, kind: str, payload: bytes) -> Gist:
        gist, counters = _gist_of(payload), self._counters.get(kind)
        if not counters:
            return gist
        return Gist(gist.form, tuple(value for at, value in enumerate(gist.content) if at not in counters))


@lru_cache(maxsize=1024)
def _gist_of(payload: bytes) -> Gist:
    try:
        body = msgspec.msgpack.decode(payload)
        fields = body.values() if isinstance(body, dict) else body if isinstance(body, list) else [body]
        return Gist(tuple(map(_form, fields)), tuple(map(_without_reals, fields)))
    except (msgspec.MsgspecError, TypeError, ValueError, RecursionError):
        return Gist((), (payload,))


def _form(value: object) -> Hashable:
    if isinstance(value, list | dict):
        return bool(value)
    return value if value is None or isinstance(value, bool | str) else ...


def _without_reals(value: object) -> Hashable:
    if isinstance(value, dict):
        return tuple((key, _without_reals(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_without_reals, value))
    return value if isinstance(value, int | str | bytes) else None
