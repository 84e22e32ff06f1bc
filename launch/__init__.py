"""The public Python API. What is not named in `__all__` may change."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from roadtalk.launch.cluster.certificates import make_keys
    from roadtalk.launch.cluster.host import host
    from roadtalk.launch.control import Remote
    from roadtalk.launch.experiments.sweep.api import sweep
    from roadtalk.launch.result import Result, RunFailed
    from roadtalk.launch.runner import run, run_async
    from roadtalk.launch.scenario.model import Scenario
    from roadtalk.results.export.formats import export
    from roadtalk.results.report import report
    from roadtalk.results.sweeps import Sweep
    from roadtalk.world.inputs.errors import InputError

__all__ = [
    "InputError",
    "Remote",
    "Result",
    "RunFailed",
    "Scenario",
    "Sweep",
    "export",
    "host",
    "make_keys",
    "report",
    "run",
    "run_async",
    "sweep",
]

# Loaded on first use, so that `roadtalk --help` does not wait for numpy.
_HOMES = {
    "InputError": "world.inputs.errors",
    "Remote": "launch.control",
    "Result": "launch.result",
    "RunFailed": "launch.result",
    "Scenario": "launch.scenario.model",
    "Sweep": "results.sweeps",
    "export": "results.export.formats",
    "host": "launch.cluster.host",
    "make_keys": "launch.cluster.certificates",
    "report": "results.report",
    "run": "launch.runner",
    "run_async": "launch.runner",
    "sweep": "launch.experiments.sweep.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"roadtalk.{_HOMES[name]}"), name)
