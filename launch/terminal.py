"""What the command line shows. Names from users' files are printed as text, never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from roadtalk.launch.console_log import printable
from roadtalk.launch.result import Result
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.updates import Update
from roadtalk.results.journal.records import Event
from roadtalk.results.metrics.verdict import caveats

_VERDICT_STYLES = {"ok": "bold green", "unfinished": "bold yellow", "collision": "bold red", "deadlock": "bold red"}
_ENDINGS = {
    "drained": "no vehicle is left on the road",
    "time": "time ran out with vehicles still on their way",
    "collision": "stopped at the first collision",
    "deadlock": "vehicles stood still, with neither the radio nor a fault to blame",
    "interrupted": "interrupted",
    "failed": "the run failed",
}
_MOST_GROUPS_SHOWN = 12


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def progress(scenario: Scenario) -> Iterator[Callable[[Update], None]]:
    """Yields the function that shows a run's updates on standard error."""
    console = _console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[status]}")
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(printable(scenario.name), total=1, status="starting")

        def show(update: Update) -> None:
            if isinstance(update, Event):
                line = f"{update.kind} at {update.time_us / 1e6:.1f} s: {update.node} {update.detail}"
                console.print(printable(line), style="bold red", soft_wrap=True)
                return
            done = min(update.time_s / scenario.keys.duration, update.arrived / max(update.demanded, 1) or 1e-3)
            status = f"{update.time_s:.0f} s, {update.on_road} on the road, {update.arrived}/{update.demanded} arrived"
            bar.update(task, completed=done, status=status)

        yield show


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], numbers: bool = False) -> None:
    """With `numbers`, all columns but the first are set flush right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for at, column in enumerate(columns):
        table.add_column(printable(column), justify="right" if numbers and at else "left", no_wrap=not at)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    _console().print(table)


def print_summary(result: Result, scenario: Scenario) -> None:
    summary, console = result.summary, _console()
    apps = f" with {', '.join(summary['apps'])}" if "apps" in summary else ""
    console.print(printable("{scenario} under {protocol}{}, seed {seed}".format(apps, **summary)), style="bold")
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    verdict = Text(result.verdict, style=_VERDICT_STYLES[result.verdict])
    doubts = [(f"; {caveat}", "yellow") for caveat in caveats(summary)]
    grid.add_row("Verdict", Text.assemble(verdict, f" ({_ENDINGS[summary['ended']]})", *doubts))
    for name, text in _rows(summary, scenario):
        grid.add_row(name, Text(printable(text)))
    console.print(grid)
    _print_groups("Entry lane", summary["by_entry_lane"])
    _print_groups("Driver", summary.get("by_driver", {}), fewest=1)
    _print_groups("Lane protocol", summary.get("by_lane_protocol", {}))
    console.print(printable(f"Run folder: {result.folder}"), soft_wrap=True)


def _print_groups(title: str, groups: dict[str, Any], fewest: int = 2) -> None:
    if fewest <= len(groups) <= _MOST_GROUPS_SHOWN:
        rows = [
            (
                name,
                "{arrived}/{demanded}".format(**group["vehicles"]),
                *(_figure(group["delay_s"][key], "s") for key in ("mean", "max")),
            )
            for name, group in groups.items()
        ]
        print_table((title, "Arrived", "Mean delay", "Worst delay"), rows, numbers=True)


def _radio_figures(network: dict[str, Any]) -> str:
    figures = {
        f"PDR {{:.1%}} within {network['near_m']} m": network["pdr"],
        "gap p99 {:,} ms": network["inter_packet_gap_ms"]["p99"],
        "age {:,.0f} ms": network["age_ms"]["mean"],
        "CBR {:.0%}": network["cbr"]["mean"],
    }
    return ", ".join(text.format(value) for text, value in figures.items() if value is not None)


def _rows(summary: dict[str, Any], scenario: Scenario) -> Iterator[tuple[str, str]]:
    vehicles = summary["vehicles"] | {"rerouted": summary.get("rerouted", 0)}
    delay, messages = summary["delay_s"], summary["messages"]
    safety = summary["safety"]
    yield "Safety", _listed({key: summary[key] for key in ("collisions", "near_misses", "emergency_brakes")})
    yield "Encounters", f"{_listed(safety['by_kind']) or 'none'}; guard interventions {safety['guard_interventions']:,}"
    if margins := _margins(safety):
        yield "Margins", margins
    yield (
        "Vehicles",
        _listed({key: count for key, count in vehicles.items() if count or key in ("demanded", "arrived")}),
    )
    yield "Delay", ", ".join(f"{key} {_figure(value, 's')}" for key, value in delay.items())
    yield "Flow", f"{summary['throughput_vph']:,.0f} vehicles/h, mean speed {_figure(summary['mean_speed_mps'], 'm/s')}"
    if focus := summary.get("focus"):
        visits = f"{focus['visits']:,} visits, mean delay {_figure(focus['mean_delay_s'], 's')}"
        yield "Focus", f"{visits}; the verdict is on these alone"
    if messages["sent"]:
        yield "Sent", _listed(messages["by_type"])
        yield "Received", _listed({"delivered": messages["delivered"], **messages["dropped"]})
        yield "Latency", ", ".join(f"{key} {_figure(value, 'ms')}" for key, value in messages["latency_ms"].items())
    if summary["network"] and (radio := _radio_figures(summary["network"])):
        yield "Radio", radio
    if summary["counts"]:
        yield "Protocol", _listed(summary["counts"])
    if measures := summary["measures"]:
        yield "Measured", ", ".join(f"{name.replace('_', ' ')} {own['mean']:g}" for name, own in measures.items())
    if summary["faults_fired"] or summary["faults_unfired"]:
        never = "".join(f"; never fired: {fault}" for fault in summary["faults_unfired"])
        yield "Faults", f"{summary['faults_fired']} fired{never}"
    if summary["nodes_lost"]:
        yield "Nodes lost", ", ".join(summary["nodes_lost"])
    if tracking := summary.get("tracking"):
        strayed = f"; trajectories lost {tracking['strayed']:,}" if tracking["strayed"] else ""
        yield "Physics", f"{scenario.keys.physics}, for {tracking['vehicle_s']:,.0f} vehicle-seconds"
        yield "Lateral error", _error(tracking["lateral_m"])
        yield "Along error", _error(tracking["along_m"]) + strayed
    elif not scenario.keys.physics.guard:
        yield "Physics", str(scenario.keys.physics)
    yield "Sensors", str(scenario.keys.sensors)
    where = "{started} processes, {peak} at once".format(**summary["processes"])
    where = where if summary["processes"]["started"] else summary["placement"]
    yield "Run", f"{summary['sim_s']:g} s simulated in {summary['wall_s']:.1f} s; {where}"
    yield "Digest", summary["digest"]


def _margins(safety: dict[str, Any]) -> str:
    margins = []
    if safety["pet_s"]["min"] is not None:
        margins.append("PET min {min:.2f} s, p5 {p5:.2f} s".format(**safety["pet_s"]))
    if safety["ttc_s"]["min"] is not None:
        margins.append("TTC min {min:.2f} s".format(**safety["ttc_s"]))
    return "; ".join(margins)


def _error(error: dict[str, Any]) -> str:
    if error["max"] is None:
        return "-"
    return "rms {rms:.3f} m, max {max:.3f} m ({vehicle} at {time_s:g} s)".format(**error)


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items())


def _figure(value: float | None, unit: str) -> str:
    return "-" if value is None else f"{round(value, 2) + 0.0:.2f} {unit}"
