"""The Python form of `roadtalk sweep`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from roadtalk.launch.batch.checkpoint import open_checkpoint
from roadtalk.launch.batch.executor import Executor, complete
from roadtalk.launch.experiments.sweep.grid import POINTS, lay_out
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.saving import saved_toml
from roadtalk.protocols import registry
from roadtalk.results.export.csv_files import whole_file
from roadtalk.results.report import REPORT, discard, report
from roadtalk.results.sweeps import PDR, PLAN, RUNS, SUMMARY, Sweep, SweepPlan
from roadtalk.world.inputs.errors import InputError


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Sweep:
    """Run a scenario with every combination of the values in `vary`, such as `{"radio.loss": [0, 0.3]}`, at each seed.

    `seeds` is a list, or a count that starts at the scenario's seed. With `out`, the tables and a report are written
    there, and a second call does only the runs that are missing. Runs go to `jobs` processes, by default one for each
    core, or to the Dask scheduler at the address `cluster`. A run that fails gets the verdict `failed`.
    """
    executor = Executor(jobs, cluster)
    base = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    plan, scenarios, runs = lay_out(base, vary or {}, seeds)
    if local := [name for point in scenarios for name in point.in_memory]:
        if cluster is not None:
            raise InputError(f"cluster: {registry.only_in_this_process(local[0])}")
        executor = Executor(in_this_process=True)
    prepare(scenarios[0], "inline")  # A broken map or schedule is bad input, not a table of failed runs.
    folder = None if out is None else Path(out).expanduser()
    with open_checkpoint(
        folder, {run.fingerprint for run in runs}, (RUNS, SUMMARY, PDR, REPORT, POINTS), overwrite
    ) as checkpoint:
        result = Sweep(plan, checkpoint.outcomes, folder)
        if folder:
            _write_plan(folder, plan, scenarios)
        try:
            complete(runs, checkpoint, executor, plan.scenario, quiet=not progress)
        finally:
            if folder:
                result.write_tables(folder)
        if folder:
            report(folder)
    return result


def _write_plan(folder: Path, plan: SweepPlan, scenarios: Sequence[Scenario]) -> None:
    discard(folder)  # An old report would not match the tables if this sweep were cut short.
    (folder / POINTS).mkdir(exist_ok=True)
    for earlier in (folder / POINTS).glob("*.toml"):
        if earlier.stem.isdecimal() and int(earlier.stem) > len(scenarios):
            earlier.unlink()
    for point, scenario in zip(plan.points, scenarios, strict=True):
        (folder / point.file).write_text(saved_toml(scenario, folder / POINTS), encoding="utf-8")
    with whole_file(folder / PLAN) as partial:
        partial.write_bytes(msgspec.json.encode(plan) + b"\n")
