"""Keeps numpy's linear algebra to one thread in roadtalk's own processes. More would only compete with the fleet."""

import os

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def single_threaded_environment() -> dict[str, str]:
    """For a process that has not imported numpy yet. A limit that the user has set stays."""
    return dict.fromkeys(_VARIABLES, "1") | dict(os.environ)
