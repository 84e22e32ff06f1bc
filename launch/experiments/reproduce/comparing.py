"""Runs a study, and sets its figures beside the published ones."""

from collections.abc import Sequence
from importlib import import_module
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from roadtalk.launch.batch.checkpoint import open_checkpoint
from roadtalk.launch.batch.executor import Executor, complete
from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.experiments.reproduce import STUDIES
from roadtalk.launch.experiments.reproduce.study import RUNS_THAT_COLLIDED, Line, Setup, Study
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.saving import saved_toml
from roadtalk.results.export.csv_files import write_csv
from roadtalk.results.metrics import intervals
from roadtalk.results.metrics.verdict import measure
from roadtalk.results.sweeps import PLAN, Outcome, collisions_in_words
from roadtalk.world.inputs.errors import InputError, unknown

CSV, MARKDOWN, SCENARIOS = "comparison.csv", "comparison.md", "scenarios"
COLUMNS = ("Case", "Measure", "Published", "Ours")
_MOST_SEEDS = 1000
_FEWEST_FOR_INTERVAL = 3  # From two runs it is too wide to be worth its ink; the CSV has it.


class Figure(NamedTuple):
    line: Line
    estimate: intervals.Estimate
    runs: int
    in_words: str


class Findings(NamedTuple):
    study: Study
    tables: dict[str, list[Figure]]
    outcomes: dict[str, Outcome]  # By the name of the run's scenario file.

    @property
    def remarks(self) -> list[str]:
        """Whatever a reader must know to weigh the figures."""
        runs = f"{self.study.seeds} run{'s' * (self.study.seeds > 1)} of each case"
        remarks = [f"{runs}: {self.study.size}." + " ± is a 95% interval." * (self.study.seeds >= _FEWEST_FOR_INTERVAL)]
        for verdict in ("collision", "deadlock"):
            names = [name for name, run in self.outcomes.items() if run.summary and run.summary["verdict"] == verdict]
            remarks.append(f"Runs with a {verdict}: {', '.join(names) or 'none'}.")
        return remarks


def find_study(name: str, quick: bool, seeds: int | None = None) -> Study:
    if name not in STUDIES:
        raise InputError(unknown("study", name, STUDIES))
    if seeds is not None and not 1 <= seeds <= _MOST_SEEDS:
        raise InputError(f"seeds: {seeds} is outside the limits of 1 to {_MOST_SEEDS:,}")
    study: Study = import_module(f"roadtalk.launch.experiments.reproduce.{name}").study(quick)
    return study._replace(seeds=seeds or study.seeds)


def compare(study: Study, label: str, folder: Path, executor: Executor, overwrite: bool) -> Findings:
    """Writes the comparison and the scenario of every run into the folder, and resumes as a sweep does."""
    setups = {line.setup.name: line.setup for comparison in study.comparisons for line in comparison.lines}
    seeds = range(1, study.seeds + 1)
    runs = {_run_name(setup, seed): (setup, seed) for setup in setups.values() for seed in seeds}
    if (folder / PLAN).exists():
        raise InputError(f"{folder}: it holds a sweep; choose another folder")
    # Fingerprints need the schedules on disk, but nothing may be written to the folder before it is claimed.
    with TemporaryDirectory() as scratch:
        wanted = {Job.of(scenario_of(*run, Path(scratch))).fingerprint for run in runs.values()}
    with open_checkpoint(folder, wanted, (CSV, MARKDOWN, SCENARIOS), overwrite) as checkpoint:
        (folder / SCENARIOS).mkdir(exist_ok=True)
        jobs = {}
        for name, run in runs.items():
            scenario = scenario_of(*run, folder / SCENARIOS)
            (folder / SCENARIOS / f"{name}.toml").write_text(saved_toml(scenario, folder / SCENARIOS), encoding="utf-8")
            jobs[name] = Job.of(scenario, detailed=True)
        complete(list(jobs.values()), checkpoint, executor, label, quiet=False)
        outcomes = {name: checkpoint.outcomes[job.fingerprint] for name, job in jobs.items()}

        def figure(line: Line) -> Figure:
            summaries = (outcomes[_run_name(line.setup, seed)].summary for seed in seeds)
            return _figure(line, [summary for summary in summaries if summary])

        findings = Findings(study, {title: list(map(figure, lines)) for title, lines in study.comparisons}, outcomes)
        _write(findings, folder)
    return findings


def _run_name(setup: Setup, seed: int) -> str:
    return f"{setup.name}-seed{seed}"


def scenario_of(setup: Setup, seed: int, folder: Path) -> Scenario:
    """Its schedules, if it has any, are written into the folder."""
    values = {**setup.values, "seed": seed}
    if setup.schedules:
        schedules = setup.schedules(seed)
        paths = {entry: folder / f"{_run_name(setup, seed)}-{entry}.csv" for entry in schedules}
        for entry, spawns in schedules.items():
            write_csv(paths[entry], ("time_s", "type", "turn"), spawns)
        last_s = max(spawn.time_s for spawns in schedules.values() for spawn in spawns)
        values = {"duration": last_s + 1, **values, "traffic.rate": 0, "traffic.schedule": paths}
    return Scenario.load(setup.base, values)


def _figure(line: Line, summaries: Sequence[dict[str, Any]]) -> Figure:
    what = line.measure
    found = (what.absent if (value := measure(summary, what.path)) is None else value for summary in summaries)
    values = [value * what.factor for value in found if value is not None]
    if what == RUNS_THAT_COLLIDED:
        counts = sum(map(bool, values)), len(values)
        return Figure(line, intervals.of_share(*counts), len(values), collisions_in_words(*counts))
    mean, _, high = estimate = intervals.of_mean(values)
    counts_alike = len(set(values)) == 1 and values[0] % 1 == 0
    words = "-" if mean is None else f"{mean:z,.{0 if counts_alike else what.decimals}f}"
    if mean is not None and high is not None and high > mean and len(values) >= _FEWEST_FOR_INTERVAL:
        words += f" ± {high - mean:,.{what.decimals}f}"
    return Figure(line, estimate, len(values), words)


def _write(findings: Findings, folder: Path) -> None:
    rows = [
        (title, line.case, line.measure.title, None if line.published == "-" else line.published, *rounded, runs)
        for title, figures in findings.tables.items()
        for line, estimate, runs, _ in figures
        for rounded in [[None if value is None else round(value, 4) for value in estimate]]
    ]
    write_csv(folder / CSV, ("table", "case", "measure", "published", "ours", "ours_low", "ours_high", "runs"), rows)
    text = [f"# {findings.study.source}", "", *findings.remarks, "", "Assumed:", ""]
    text += [f"- {assumption}" for assumption in findings.study.assumed]
    for title, figures in findings.tables.items():
        table = (COLUMNS, ("---", "---", "--:", "--:"), *cells_of(figures))
        text += ["", f"## {title}", "", *(f"| {' | '.join(cells)} |" for cells in table)]
    (folder / MARKDOWN).write_text("\n".join(text) + "\n", encoding="utf-8")


def cells_of(figures: Sequence[Figure]) -> list[tuple[str, str, str, str]]:
    """The cells of a table, with each case named once."""
    rows = []
    for case, own in groupby(figures, key=lambda figure: figure.line.case):
        for at, (line, _, _, ours) in enumerate(own):
            published = line.published if isinstance(line.published, str) else f"{line.published:,}"
            rows.append(("" if at else case, line.measure.title, published, ours))
    return rows
