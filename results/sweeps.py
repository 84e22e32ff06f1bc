"""What a sweep's folder holds, and the tables that are made from it.

`sweep.json` is the plan. `runs.jsonl` is the checkpoint: a line for each run that has ended, under its fingerprint.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct

from roadtalk.results.export.csv_files import write_csv
from roadtalk.results.metrics import intervals
from roadtalk.results.metrics.verdict import is_untested, measure
from roadtalk.world.inputs.errors import InputError

FORMAT = 1  # Of both files.
PLAN, CHECKPOINT, RUNS, SUMMARY = "sweep.json", "runs.jsonl", "runs.csv", "summary.csv"
PDR = "pdr.csv"
FAILED = "failed"

Row = dict[str, Any]

# Each column of runs.csv, and where a run's summary has it.
_MEASURES = {
    "collisions": "collisions",
    "near_misses": "near_misses",
    "emergency_brakes": "emergency_brakes",
    "demanded": "vehicles.demanded",
    "arrived": "vehicles.arrived",
    "delay_s": "delay_s.mean",
    "delay_p95_s": "delay_s.p95",
    "delay_max_s": "delay_s.max",
    "trip_s": "trip_s.mean",
    "throughput_vph": "throughput_vph",
    "mean_speed_mps": "mean_speed_mps",
    "messages_sent": "messages.sent",
    "messages_delivered": "messages.delivered",
    "latency_p50_ms": "messages.latency_ms.p50",
    "sim_s": "sim_s",
    "wall_s": "wall_s",
    "lateral_error_m": "tracking.lateral_m.max",
    "along_error_m": "tracking.along_m.max",
    "encounters": "safety.encounters",
    "pet_min_s": "safety.pet_s.min",
    "pet_p5_s": "safety.pet_s.p5",
    "ttc_min_s": "safety.ttc_s.min",
    "guard_interventions": "safety.guard_interventions",
    "stalled": "stalled.vehicles",
    "towed": "vehicles.towed",
    "left_out": "left_out",
    "rerouted": "rerouted",
    "pdr": "network.pdr",
    "gap_p50_ms": "network.inter_packet_gap_ms.p50",
    "gap_p99_ms": "network.inter_packet_gap_ms.p99",
    "age_ms": "network.age_ms.mean",
    "cbr": "network.cbr.mean",
    "cbr_max": "network.cbr.max",
    "human_delay_s": "by_driver.human.delay_s.mean",
    "connected_delay_s": "by_driver.connected.delay_s.mean",
}
_AVERAGED = (
    "collisions",
    "near_misses",
    "emergency_brakes",
    "delay_s",
    "delay_p95_s",
    "throughput_vph",
    "mean_speed_mps",
    "messages_sent",
    "encounters",
    "pet_p5_s",
    "guard_interventions",
    "pdr",
    "gap_p50_ms",
    "gap_p99_ms",
    "age_ms",
    "cbr",
    "human_delay_s",
    "connected_delay_s",
)
_PDR_COLUMNS = ("distance_m", "pdr", "attempts")
_LEAST = ("pet_min_s", "ttc_min_s")


class Axis(Struct, frozen=True):
    key: str
    unit: str
    values: list[Any]  # Numbers are in `unit`.


class Point(Struct, frozen=True):
    """One combination of values."""

    values: list[Any]  # By axis.
    file: str  # Its resolved scenario, within the folder.
    fingerprints: list[str]  # Of its runs, by seed.


class SweepPlan(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    scenario: str
    axes: list[Axis]
    seeds: list[int]
    points: list[Point]

    def __post_init__(self) -> None:
        if not self.points or len(self.points) != math.prod(len(axis.values) for axis in self.axes):
            raise ValueError("the points do not match the axes")
        for point in self.points:
            if (len(point.values), len(point.fingerprints)) != (len(self.axes), len(self.seeds)):
                raise ValueError("a point does not match the axes and the seeds")


class Outcome(Struct, frozen=True, kw_only=True):
    """A line of the checkpoint. A run has a summary or an error."""

    format: int = FORMAT
    fingerprint: str
    summary: dict[str, Any] | None = None
    error: str | None = None


@dataclass(frozen=True)
class Sweep:
    """The result of a sweep."""

    plan: SweepPlan  # As in sweep.json.
    outcomes: Mapping[str, Outcome]  # The finished runs, as in runs.jsonl.
    folder: Path | None  # Where it is saved, if anywhere.

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Open the folder of an earlier sweep."""
        try:
            plan = _decoded((folder / PLAN).read_bytes(), SweepPlan, folder / PLAN)
        except OSError as error:
            raise InputError(f"{folder / PLAN}: cannot read it: {error.strerror}") from None
        return cls(plan, read_checkpoint(folder / CHECKPOINT), folder)

    @cached_property
    def runs(self) -> list[Row]:
        """The rows of runs.csv."""
        return [row for rows in self._runs_by_point for row in rows]

    @cached_property
    def summary(self) -> list[Row]:
        """The rows of summary.csv."""
        return [
            {**self._settings(point), **_summarised(rows, self.measured)}
            for point, rows in zip(self.plan.points, self._runs_by_point, strict=True)
        ]

    @cached_property
    def measured(self) -> dict[str, str]:
        """The column of each figure that a protocol measured in some run, with the figure's name."""
        summaries = (outcome.summary or {} for outcome in self.outcomes.values())
        return {f"measures.{name}": name for name in sorted({n for s in summaries for n in s.get("measures", ())})}

    @cached_property
    def pdr_by_distance(self) -> list[list[tuple[float, float, int]]]:
        """For each row of `summary`, its runs pooled: each distance in metres, its delivery ratio and its attempts."""
        return [
            _pooled_pdr(self.outcomes[own].summary or {} for own in point.fingerprints if own in self.outcomes)
            for point in self.plan.points
        ]

    def write_tables(self, folder: Path) -> None:
        """Write runs.csv, summary.csv and pdr.csv."""
        blank = self._run_row(self.plan.points[0], 0, Outcome(fingerprint=""))
        for name, columns, rows in ((RUNS, blank, self.runs), (SUMMARY, self.summary[0], self.summary)):
            write_csv(folder / name, list(columns), (list(row.values()) for row in rows))
        curves = zip(map(self._settings, self.plan.points), self.pdr_by_distance, strict=True)
        cells = ([*settings.values(), *band] for settings, curve in curves for band in curve)
        write_csv(folder / PDR, [*(axis.key for axis in self.plan.axes), *_PDR_COLUMNS], cells)

    def __repr__(self) -> str:
        return f"<Sweep of {self.plan.scenario}: {len(self.runs)} runs at {len(self.plan.points)} points>"

    @cached_property
    def _runs_by_point(self) -> list[list[Row]]:
        return [
            [
                self._run_row(point, seed, self.outcomes[fingerprint])
                for seed, fingerprint in zip(self.plan.seeds, point.fingerprints, strict=True)
                if fingerprint in self.outcomes
            ]
            for point in self.plan.points
        ]

    def _settings(self, point: Point) -> Row:
        return {axis.key: cell_of(value) for axis, value in zip(self.plan.axes, point.values, strict=True)}

    def _run_row(self, point: Point, seed: int, outcome: Outcome) -> Row:
        summary, row = outcome.summary or {}, self._settings(point)
        row.setdefault("protocol", summary.get("protocol"))
        row |= {"seed": seed, "verdict": summary.get("verdict", FAILED), "digest": summary.get("digest")}
        row |= {name: measure(summary, path) for name, path in _MEASURES.items()}
        own = summary.get("measures", {})
        row |= {column: measure(own.get(name, {}), "mean") for column, name in self.measured.items()}
        return row | {"scenario_file": point.file, "error": outcome.error}


def cell_of(value: Any) -> Any:
    """A varied value as it stands in a table."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def read_checkpoint(path: Path) -> dict[str, Outcome]:
    """A last line that was cut short is left out. Of two lines for one run, the later counts."""
    try:
        with path.open("rb") as file:
            whole = ((number, line) for number, line in enumerate(file, start=1) if line.endswith(b"\n"))
            outcomes = (_decoded(line, Outcome, f"{path}: line {number}") for number, line in whole if line.strip())
            return {outcome.fingerprint: outcome for outcome in outcomes}
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


class _Versioned(Struct):
    format: int


def _decoded(data: bytes, kind: type[SweepPlan] | type[Outcome], where: object) -> Any:
    try:
        if (version := msgspec.json.decode(data, type=_Versioned).format) == FORMAT:
            return msgspec.json.decode(data, type=kind)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{where}: it is damaged: {error}") from None
    raise InputError(f"{where}: it has format {version}, and this roadtalk reads {FORMAT}; upgrade it")


def _summarised(rows: Iterable[Row], measured: Iterable[str]) -> Row:
    """Failed runs are counted, and otherwise left out: they are no evidence of safety."""
    rows = list(rows)
    verdicts = Counter(row["verdict"] for row in rows)
    judged = len(rows) - verdicts[FAILED]
    summary: Row = {
        "runs": judged,
        "failed": verdicts[FAILED],
        "unfinished": verdicts["unfinished"],
        "deadlocks": verdicts["deadlock"],
        "runs_with_collision": verdicts["collision"],
    }
    estimates = {"collision_share": intervals.of_share(verdicts["collision"], judged)}
    for name in (*_AVERAGED, *measured):
        values = [row[name] for row in rows if row[name] is not None]
        estimates[name] = intervals.of_mean(values, -math.inf if name.startswith(("delay", "measures.")) else 0.0)
    for name, estimate in estimates.items():
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True):
            summary[name + suffix] = None if value is None else round(value, 4) + 0.0
    summary |= {name: min((row[name] for row in rows if row[name] is not None), default=None) for name in _LEAST}
    summary["runs_with_stall"] = sum(bool(row["stalled"]) for row in rows)
    summary["untested"] = sum(is_untested(row["verdict"], row["encounters"]) for row in rows)
    return summary


def _pooled_pdr(summaries: Iterable[Row]) -> list[tuple[float, float, int]]:
    delivered, attempts = defaultdict[float, float](float), Counter[float]()
    for summary in summaries:
        curve = (summary.get("network") or {}).get("pdr_by_distance", {})
        for distance_m, pdr, count in zip(*(curve.get(key, ()) for key in _PDR_COLUMNS), strict=True):
            delivered[distance_m] += pdr * count
            attempts[distance_m] += count
    return [(at_m, round(delivered[at_m] / count, 4), count) for at_m, count in sorted(attempts.items())]


def collisions_in_words(hits: int, runs: int) -> str:
    """How many runs had a collision, with the interval of that chance."""
    return f"{hits:,} of {runs:,} ({chance_in_words(hits, runs)})" if runs else "-"


def chance_in_words(hits: int, runs: int) -> str:
    """Its 95% interval, rounded outwards."""
    _, low, high = intervals.of_share(hits, runs)
    bounds = f"{_percent(low or 0.0, math.floor)} to" if hits else "under"
    return f"{bounds} {_percent(high or 1.0, math.ceil)}%"


def estimate_in_words(row: Row, name: str, decimals: int) -> str:
    if row[name] is None:
        return "-"
    mean, high = f"{round(row[name], decimals) + 0.0:,.{decimals}f}", row[f"{name}_high"]
    return mean if high is None else f"{mean} ± {high - row[name]:,.{decimals}f}"


def _percent(share: float, rounded: Callable[[float], int]) -> str:
    scale = 1 if share >= 0.1 else 10 if share >= 0.01 else 100
    return f"{rounded(round(share * 100 * scale, 6)) / scale:g}"
