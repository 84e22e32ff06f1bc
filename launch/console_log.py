"""Shows roadtalk's log and Python's warnings on standard error, in the processes that roadtalk itself owns.

A program that imports roadtalk sets up `logging` as it likes; the loggers' names start with `roadtalk`.
"""

import logging
import sys
import warnings

_log = logging.getLogger("roadtalk")


def printable(text: str) -> str:
    """Names come from users' files and from other machines, and must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)


def show(text: object) -> None:
    """`print`, for text that may hold users' names."""
    print(printable(str(text)))


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, because a progress bar replaces the stream in order to print above itself.
        print(printable(prefix + self.format(record)), file=sys.stderr, flush=True)


_HANDLER = _ToStandardError()


def log_to_standard_error(level: int = logging.INFO) -> None:
    _log.addHandler(_HANDLER)
    _log.setLevel(level)
    warnings.showwarning = lambda message, *_, **__: _log.warning("%s", message)
