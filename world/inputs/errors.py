"""The error for anything that a user got wrong."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 20

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # A full disk is the user's to mend, so it gets no traceback.


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause, and is fit to show as it is."""


class KeyedError(InputError):
    """A complaint about one scenario key, from code that does not know which file set it."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word the complaint about an unknown name, with the nearest known one."""
    names = sorted(known)
    if nearest := get_close_matches(name, names, n=1):
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"unknown {what} {name!r}; choose from: {', '.join(names[:_MOST_NAMES_LISTED]) or 'nothing'}{more}"
