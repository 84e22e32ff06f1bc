"""Logs how far a slow part of a load has got. A part that is quick logs nothing."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

Item = TypeVar("Item")

BETWEEN_LINES_S = 2.0

_log = logging.getLogger(__name__)


class Progress:
    def __init__(self, what: str, total: int) -> None:
        self._what, self._total = what, total
        self._due_s = time.monotonic() + BETWEEN_LINES_S

    def reached(self, done: int) -> None:
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + BETWEEN_LINES_S
            _log.info("%s: %d%%", self._what, 100 * done // max(self._total, 1))


def with_progress(items: Collection[Item], what: str) -> Iterator[Item]:
    progress = Progress(what, len(items))
    for done, item in enumerate(items):
        progress.reached(done)
        yield item
