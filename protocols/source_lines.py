"""Finds the line of a user's code that a complaint is about."""

import inspect
from types import FunctionType


def line_of_attribute(owner: type, name: str) -> str:
    """`FILE:LINE` of where a class sets an attribute, or else of the class."""
    holder = next((base for base in _users_classes(owner) if name in vars(base)), owner)
    try:
        lines, first = inspect.getsourcelines(holder)
    except (OSError, TypeError):  # Python keeps no source for a class from a notebook cell.
        return holder.__name__
    found = (at for at, line in enumerate(lines) if name in line.partition("=")[0] and "=" in line)
    return f"{inspect.getfile(holder)}:{first + next(found, 0)}"


def line_in_methods(owner: type, *texts: str) -> str:
    """`FILE:LINE` of the first of these texts that a class's methods have, or else of its `act`."""
    methods = [m for base in _users_classes(owner) for m in vars(base).values() if isinstance(m, FunctionType)]
    methods.sort(key=lambda method: method.__name__ != "act")
    for text in texts:
        for code in (method.__code__ for method in methods):
            try:
                lines, first = inspect.getsourcelines(code)
            except OSError:
                continue
            for at, line in enumerate(lines):
                if text in line.partition("#")[0]:
                    return f"{code.co_filename}:{first + at}"
    if methods and methods[0].__name__ == "act":
        return f"{methods[0].__code__.co_filename}:{methods[0].__code__.co_firstlineno}"
    return line_of_attribute(owner, "act")


def is_built_in(found: type) -> bool:
    return found.__module__.startswith("roadtalk.")


def _users_classes(owner: type) -> list[type]:
    return [base for base in owner.__mro__ if not is_built_in(base) and base.__module__ not in ("builtins", "typing")]
