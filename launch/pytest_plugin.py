"""A pytest plugin, with which users test their own protocols and apps under faults. Its one fixture is `fleet`.

Every pytest run loads it wherever roadtalk is installed, so it imports the emulator only when a test uses it.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from roadtalk.launch.explore import ExploreResult
    from roadtalk.launch.hunt import HuntResult
    from roadtalk.launch.result import Result
    from roadtalk.launch.scenario.model import Scenario
    from roadtalk.protocols import Protocol


class Fleet:
    """Runs scenarios into a test's temporary folder. Its methods take scenario keys, as `Scenario.load` does.

    A protocol, and each of `apps`, may be given as its class.
    """

    def __init__(self, folder: Path, placement: str) -> None:
        self._folders = (folder / f"run-{number}" for number in count(1))
        self._placement = placement

    def run(
        self,
        scenario: Scenario | str | Path,
        values: Mapping[str, object] | None = None,
        /,
        *,
        protocol: type[Protocol] | str | Sequence[str] | None = None,
        expect: str | None = "ok",
        **keys: object,
    ) -> Result:
        """Run once. The test fails unless every fault fired and the verdict is `expect`; None accepts any verdict."""
        __tracebackhide__ = True
        from roadtalk.launch.hunt.story import tell
        from roadtalk.launch.runner import run

        folder = next(self._folders)
        result = run(_load(scenario, values, protocol, keys), out=folder, placement=self._placement)
        problems = [f"a fault never fired: {fault}" for fault in result.summary["faults_unfired"]]
        if expect not in (None, result.verdict):
            problems = [f"the verdict is {result.verdict}, not {expect}", *problems, "", *tell(folder)]
        if problems:
            pytest.fail("\n".join([*problems, "", f"Run folder: {folder}"]))
        return result

    def hunt(
        self,
        scenario: Scenario | str | Path,
        values: Mapping[str, object] | None = None,
        /,
        *,
        protocol: type[Protocol] | str | Sequence[str] | None = None,
        runs: int = 50,
        extras: Sequence[str] = (),
        jobs: int | None = 1,
        **keys: object,
    ) -> HuntResult:
        """Search for a failure. The test fails with the shrunk one. Keys that are given here are not drawn."""
        __tracebackhide__ = True
        from roadtalk.launch.hunt import hunt

        loaded, fixed = _load(scenario, values, protocol, keys), _dotted({**(values or {}), **keys})
        result = hunt(loaded, out=next(self._folders), runs=runs, extras=extras, fixed=fixed, jobs=jobs)
        if result.finding:
            pytest.fail(f"{result.finding}\n\nReplay it: roadtalk run {result.finding.repro}")
        return result

    def explore(
        self,
        scenario: Scenario | str | Path,
        values: Mapping[str, object] | None = None,
        /,
        *,
        protocol: type[Protocol] | str | Sequence[str] | None = None,
        faults: int = 1,
        budget: float | None = None,
        combine_in: int | None = None,
        jobs: int | None = 1,
        **keys: object,
    ) -> ExploreResult:
        """Try every schedule of up to so many `faults`. The test fails with the first failure.

        A search that its `budget` cuts short passes with a warning, and its result is not `complete`.
        """
        __tracebackhide__ = True
        from roadtalk.launch.explore import explore

        loaded, fixed = _load(scenario, values, protocol, keys), _dotted({**(values or {}), **keys})
        out = next(self._folders)
        result = explore(loaded, out=out, faults=faults, budget=budget, combine_in=combine_in, fixed=fixed, jobs=jobs)
        if result.finding:
            pytest.fail(f"{result.finding}\n\nReplay it: roadtalk run {result.finding.repro}")
        if not result.complete:
            warnings.warn(result.sentence, stacklevel=2)
        return result


def _load(source: Any, values: Mapping[str, object] | None, protocol: object, keys: dict[str, object]) -> Scenario:
    from roadtalk.launch.scenario.model import Scenario

    scenario = source if isinstance(source, Scenario) else Scenario.load(source)
    return scenario.replace(values, **keys, **({"protocol": protocol} if protocol else {}))


def _dotted(table: Mapping[str, object]) -> list[str]:
    keys = []
    for key, value in table.items():
        keys += [f"{key}.{inner}" for inner in _dotted(value)] if isinstance(value, Mapping) else [key]
    return keys


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--roadtalk-placement", default="inline", metavar="WHERE", help="Where the `fleet` fixture runs its nodes."
    )


@pytest.fixture
def fleet(request: pytest.FixtureRequest, tmp_path: Path) -> Fleet:
    """Runs roadtalk scenarios with faults: `fleet.run(...)`, `fleet.hunt(...)` and `fleet.explore(...)`."""
    return Fleet(tmp_path, request.config.getoption("--roadtalk-placement"))
