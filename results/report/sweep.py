"""The report of a sweep."""

from collections import Counter
from pathlib import Path

from roadtalk.results.metrics.verdict import counted
from roadtalk.results.report.page import Page, Section, Table, Tone
from roadtalk.results.report.sweep_figures import curves, delivery, heat_maps
from roadtalk.results.sweeps import (
    FAILED,
    RUNS,
    SUMMARY,
    Row,
    Sweep,
    cell_of,
    chance_in_words,
    collisions_in_words,
    estimate_in_words,
)

_MOST_ROWS = 500
_MOST_LISTED = 12
_INTERVALS = (
    "Each ± is a 95% interval over the seeds (Student's t). For collisions, the brackets give the exact 95% interval "
    "of the chance that a run has one (Clopper-Pearson). PET is the post-encroachment time and TTC the time to "
    f"collision. Encounters and the guard's interventions are means per run. {SUMMARY} has these figures and more."
)
_MARGINS = {"pet_min_s": "Least PET, s", "ttc_min_s": "Least TTC, s", "encounters": "Encounters"}
_TROUBLES = {
    "deadlocks": "Deadlocks",
    "unfinished": "Unfinished",
    "runs_with_stall": "Stalled",
    "untested": "Untested",
    "failed": "Failed",
}


def compose(folder: Path) -> Page:
    sweep = Sweep.read(folder)
    plan, verdicts = sweep.plan, Counter(row["verdict"] for row in sweep.runs)
    judged, planned = len(sweep.runs) - verdicts[FAILED], len(plan.points) * len(plan.seeds)
    doubts = {
        "ended in deadlock": verdicts["deadlock"],
        "ran out of time with vehicles still on their way": verdicts["unfinished"],
        "had vehicles that stalled": sum(row["runs_with_stall"] for row in sweep.summary),
        "had no encounter, and so tested nothing": sum(row["untested"] for row in sweep.summary),
        "failed, and so gave no evidence": verdicts[FAILED],
        "remained to be done": planned - len(sweep.runs),
    }
    explanation = [f"Of the {planned:,}, {count:,} {what}." for what, count in doubts.items() if count]
    if verdicts["collision"]:
        verdict = f"Collisions in {verdicts['collision']:,} of {counted(judged, 'run')}"
        crashing = [_place(sweep, row) for row in sweep.summary if row["runs_with_collision"]]
        explanation.insert(0, f"With {_listed(crashing, '; ')}." if plan.axes else "")
    else:
        verdict = f"No collision in {counted(judged, 'run')}" if judged else "No run finished"
        if judged:
            explanation.append(_what_no_collision_shows([row["runs"] for row in sweep.summary if row["runs"]]))
    bad = verdicts["collision"] or verdicts["deadlock"] or not judged

    facts = {axis.key: f"{_listed([_shown(value) for value in axis.values])} {_unit(axis.unit)}" for axis in plan.axes}
    facts.setdefault("protocol", _listed(sorted({str(row["protocol"]) for row in sweep.runs if row["protocol"]})))
    facts["seeds"] = _listed(list(map(str, plan.seeds)))
    sections = [*curves(sweep), *delivery(sweep), *heat_maps(sweep)] if judged else []
    columns, rows = summary_table(sweep)
    cut = f" Only the first {_MOST_ROWS} rows are shown." * (len(rows) > _MOST_ROWS)
    sections.append(Section("In numbers", _INTERVALS + cut, table=Table(columns, rows[:_MOST_ROWS]), numbers=True))
    if troubled := [row for row in sweep.runs if row["verdict"] in ("collision", "deadlock", FAILED)]:
        sections.append(_troubles(sweep, troubled))
    tone: Tone = "bad" if bad else "doubt" if any(doubts.values()) else "good"
    return Page(f"Sweep of {plan.scenario}", tone, verdict, " ".join(explanation), facts, sections)


def _what_no_collision_shows(runs_by_point: list[int]) -> str:
    whole = f"That is {collisions_in_words(0, sum(runs_by_point))}"
    if len(runs_by_point) == 1:
        return f"{whole}, with 95% confidence."
    fewest = min(runs_by_point)
    which = "Each point has" if fewest == max(runs_by_point) else "The point with the fewest has"
    return (
        f"{whole} over all points together, with 95% confidence. {which} {counted(fewest, 'run')}, which shows only "
        f"that its own chance of a collision is {chance_in_words(0, fewest)}."
    )


def summary_table(sweep: Sweep, brief: bool = False) -> Table:
    """The brief form fits a terminal."""
    means = [("Delay, s", "delay_s", 1), ("Vehicles/h", "throughput_vph", 0)][: 1 if brief else None]
    means += [(name, column, 2) for column, name in sweep.measured.items()][: 1 if brief else None]
    keys = [axis.key for axis in sweep.plan.axes]
    known = [name for name in _MARGINS if any(row[name] is not None for row in sweep.summary)]
    margins = {name: _MARGINS[name] for name in known[: 1 if brief else None]}
    if any(row["guard_interventions"] for row in sweep.summary):
        margins["guard_interventions"] = "Guard"
    troubles = {name: title for name, title in _TROUBLES.items() if any(row[name] for row in sweep.summary)}
    columns = [*keys, "Runs that collided", *(title for title, _, _ in means), *margins.values(), *troubles.values()]
    rows = [
        [
            *(_shown(row[key]) for key in keys),
            collisions_in_words(row["runs_with_collision"], row["runs"]),
            *(estimate_in_words(row, name, decimals) for _, name, decimals in means),
            *("-" if row[name] is None else f"{row[name]:,.{2 if name.endswith('_s') else 1}f}" for name in margins),
            *(row[name] for name in troubles),
        ]
        for row in sweep.summary
    ]
    return Table(columns, rows)


def _troubles(sweep: Sweep, runs: list[Row]) -> Section:
    command = "roadtalk run {0[scenario_file]} --seed {0[seed]}"
    rows = [
        (_place(sweep, row), row["verdict"], command.format(row), (row["error"] or "").strip().rpartition("\n")[2])
        for row in runs[:_MOST_ROWS]
    ]
    shown = 4 if any(row["error"] for row in runs) else 3
    table = Table(("Where", "Verdict", "Command", "Error")[:shown], [row[:shown] for row in rows])
    text = (
        f"Each command, given in the sweep's folder, repeats that run and keeps its journal. {RUNS} has whole errors."
    )
    return Section("Runs to look into", text, table=table)


def _place(sweep: Sweep, row: Row) -> str:
    return ", ".join(
        _shown(row[axis.key]) if axis.key == "protocol" else f"{axis.key} = {_shown(row[axis.key])}"
        for axis in sweep.plan.axes
    )


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(cell_of(value))


def _unit(unit: str) -> str:
    return "" if unit == "share" else unit


def _listed(texts: list[str], between: str = ", ") -> str:
    more = f" and {len(texts) - _MOST_LISTED:,} more" * (len(texts) > _MOST_LISTED)
    return between.join(texts[:_MOST_LISTED]) + more
