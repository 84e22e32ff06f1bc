"""The report of one run."""

import json
import tomllib
from pathlib import Path
from typing import Any

import msgspec

from roadtalk.results.journal.records import NEAR_M
from roadtalk.results.journal.stream import Journal
from roadtalk.results.metrics.verdict import NO_ENCOUNTER, caveats, counted, is_untested, measure
from roadtalk.results.recorder import SUMMARY
from roadtalk.results.report import charts, collisions, network
from roadtalk.results.report.page import Page, Picture, Section, Table, Tone
from roadtalk.results.report.reading import Recording
from roadtalk.results.report.roads import Overview
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.text_files import read_text
from roadtalk.world.physics.dynamics.settings import PhysicsSettings
from roadtalk.world.sensing import SensorSettings

_MOST_COLLISIONS = 20
_MIXES = ("by_driver", "By driver", "Driver"), ("by_lane_protocol", "By lane protocol", "Protocol")
_MOST_EVENTS = 300
_UNLIMITED_M = 100_000
_ENDINGS = {
    "drained": "No vehicle is left on the road.",
    "time": "Time ran out with vehicles still on their way.",
    "collision": "The run was stopped at the first collision.",
    "deadlock": "Vehicles stood still, with neither the radio nor a fault to blame.",
    "interrupted": "The run was interrupted.",
    "failed": "The run failed:",
}
_CUT_SHORT = "The run has no summary: it was killed, or is still going. This is what its journal holds."
_FACTS = {
    "Vehicles": ("{} arrived of {}", "vehicles.arrived", "vehicles.demanded"),
    "Delay": ("mean {} s, worst {} s", "delay_s.mean", "delay_s.max"),
    "Flow": ("{} vehicles/h at {} m/s", "throughput_vph", "mean_speed_mps"),
    "Close calls": ("near misses {}, emergency brakes {}", "near_misses", "emergency_brakes"),
    "Encounters": ("{}; guard interventions {}", "safety.encounters", "safety.guard_interventions"),
    "Post-encroachment": ("least {} s, 5th percentile {} s", "safety.pet_s.min", "safety.pet_s.p5"),
    "Time to collision": ("least {} s", "safety.ttc_s.min"),
    "Focus": (
        "{} visits, with a mean delay of {} s; the verdict is on these alone",
        "focus.visits",
        "focus.mean_delay_s",
    ),
    "Messages": ("{} sent, {} receptions delivered", "messages.sent", "messages.delivered"),
    "Latency": ("median {} ms, 99% within {} ms", "messages.latency_ms.p50", "messages.latency_ms.p99"),
    "Freshness": (
        "median gap {} ms, 99% within {} ms; mean age {} ms",
        "network.inter_packet_gap_ms.p50",
        "network.inter_packet_gap_ms.p99",
        "network.age_ms.mean",
    ),
    "Simulated": ("{} s; faults fired: {}", "sim_s", "faults_fired"),
}
_ERRORS = {"Lateral: front axle from its path": "lateral_m", "Along the path: from the trajectory": "along_m"}


def compose(folder: Path) -> Page:
    run, summary = Recording(Journal(folder)), _summary(folder)
    overview = Overview(run)
    # The tracking error comes first, since it may be what explains the collisions.
    sections = [_tracking(summary["tracking"])] if isinstance(summary.get("tracking"), dict) else []
    sections += [
        collisions.section(run, collision, number)
        for number, collision in enumerate(run.collisions[:_MOST_COLLISIONS], start=1)
    ]
    pictures = {
        "Map and trajectories": overview.map(),
        "Distance to the junction" if overview.junction else "Distance against time": overview.distances(),
        "Post-encroachment times": charts.encounters(run),
        "Delay by lane": charts.delays(run),
        "Vehicles over time": charts.vehicles(run),
        "Messages by type and fate": charts.messages(run),
        "Latency": charts.latencies(run),
        **_network_pictures(folder, summary),
    }
    sections += [Section(title, pictures=[picture]) for title, picture in pictures.items() if picture]
    for key, title, column in _MIXES:
        if isinstance(summary.get(key), dict):
            sections.append(_groups(title, column, summary[key]))
    if run.notable:
        sections.append(_events(run))
    if run.logged:
        sections.append(_log(run))
    title = "{} under {}, seed {}".format(*map(run.header.labels.get, ("scenario", "protocol", "seed")))
    return Page(title, *_verdict(run, summary), _facts(summary, folder), sections)


def _summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).exists():
        return {}
    text = read_text(folder / SUMMARY)
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{folder / SUMMARY}: it is damaged: {error}") from None


def _network_pictures(folder: Path, summary: dict[str, Any]) -> dict[str, Picture | None]:
    """Older summaries have no `network`."""
    try:
        return network.pictures(summary["network"]) if summary.get("network") else {}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / SUMMARY}: its `network` is damaged: {error}") from None


def _verdict(run: Recording, summary: dict[str, Any]) -> tuple[Tone, str, str]:
    ending = f"{_ENDINGS.get(str(summary.get('ended')), '')} {summary.get('error') or ''}" if summary else _CUT_SHORT
    doubts = caveats(summary)
    if is_untested(summary.get("verdict"), measure(summary, "safety.encounters")):
        doubts.append(NO_ENCOUNTER)
    ending += "".join(f" {doubt[0].upper()}{doubt[1:]}." for doubt in doubts)
    if run.collisions:
        first = f"The first was at {run.collisions[0].time_us / 1e6:.1f} s. " * (len(run.collisions) > 1)
        cut = f"The first {_MOST_COLLISIONS} are drawn below. " * (len(run.collisions) > _MOST_COLLISIONS)
        return "bad", f"Collision: {counted(len(run.collisions), 'pair')} of vehicles touched", first + cut + ending
    if summary.get("verdict") == "deadlock":
        return "bad", "Deadlock", ending
    if summary.get("verdict") == "ok":
        return "doubt" if doubts else "good", "OK: no collision", ending
    return "doubt", "Unfinished: no collision so far", ending


def _facts(summary: dict[str, Any], folder: Path) -> dict[str, str]:
    facts = {}
    for name, (text, *paths) in _FACTS.items():
        numbers = [number for path in paths if (number := measure(summary, path)) is not None]
        if len(numbers) == len(paths):
            places = 2 if paths[0].startswith("safety.") else 1
            facts[name] = text.format(*(f"{n:z,.{0 if isinstance(n, int) or n >= 100 else places}f}" for n in numbers))
    if rerouted := measure(summary, "rerouted"):
        facts["Vehicles"] = f"{facts.get('Vehicles', '')}; {rerouted:,} rerouted"
    if (pdr := measure(summary, "network.pdr")) is not None:
        facts["Delivery"] = f"{pdr:.1%} within {NEAR_M} m"
    mean, most = (measure(summary, f"network.cbr.{figure}") for figure in ("mean", "max"))
    if mean is not None and most is not None:
        facts["Channel busy"] = f"mean {mean:.1%}, at most {most:.1%}"
    for title, key, path in (("Counted", "counts", "figure"), ("Measured", "measures", "figure.mean")):
        if isinstance(figures := summary.get(key), dict) and figures:
            values = {name: measure({"figure": figure}, path) for name, figure in figures.items()}
            facts[title] = ", ".join(f"{name.replace('_', ' ')} {value or 0:,.7g}" for name, value in values.items())
    return facts | _assumptions(summary, folder) | ({"Digest": str(summary["digest"])} if "digest" in summary else {})


def _assumptions(summary: dict[str, Any], folder: Path) -> dict[str, str]:
    """What the verdict rests on. A report can do without it."""
    try:
        scenario = tomllib.loads(read_text(folder / "scenario.toml"))
        return {
            "Radio": _radio_in_words(scenario["radio"], measure(summary, "network.median_range_m")),
            "Sensors": str(msgspec.convert(scenario["sensors"], SensorSettings)),
            "Physics": str(msgspec.convert(scenario.get("physics", {}), PhysicsSettings)),
        }
    except (ValueError, KeyError, TypeError, RecursionError, msgspec.MsgspecError):
        return {}


def _radio_in_words(radio: dict[str, Any], median_range_m: float | None) -> str:
    """On a shared channel the power sets the range, and `range` and `loss` only add to what the model does."""
    shared = radio["model"] in ("802.11p", "c-v2x")
    words = [f"{radio['model']} at {radio['power']:g} dBm" if shared else radio["model"]]
    if median_range_m:
        words.append(f"range {median_range_m:.0f} m (median, in the open)")
    if radio["loss"] or not shared:
        words.append(f"{'extra ' * shared}loss {100 * radio['loss']:g}%")
    if radio["range"] < _UNLIMITED_M:
        words.append(f"{'cut off at' if shared else 'range'} {radio['range']:g} m")
    elif not shared:
        words.append("unlimited range")
    return ", ".join(words + ["weakened by buildings"] * bool(radio.get("buildings")))


def _tracking(tracking: dict[str, Any]) -> Section:
    rows = []
    for name, key in _ERRORS.items():
        rms_m, max_m, time_s = (measure(tracking, f"{key}.{figure}") for figure in ("rms", "max", "time_s"))
        if rms_m is not None and max_m is not None and time_s is not None:
            rows.append((name, f"{rms_m:.3f}", f"{max_m:.3f}", str(tracking[key].get("vehicle")), f"{time_s:.1f}"))
    text = (
        f"Over {measure(tracking, 'vehicle_s') or 0:,.0f} vehicle-seconds under the {tracking.get('model')} model. "
        f"Trajectories given up because a vehicle could not keep to them: {measure(tracking, 'strayed') or 0:,}."
    )
    return Section("Tracking error", text, table=Table(("Error", "RMS, m", "Worst, m", "Vehicle", "Time, s"), rows))


def _groups(title: str, column: str, groups: dict[str, Any]) -> Section:
    columns = {
        "Vehicles": "vehicles.demanded",
        "Arrived": "vehicles.arrived",
        "Crashed": "crashed",
        "Mean delay, s": "delay_s.mean",
        "Worst delay, s": "delay_s.max",
    }
    figures = {name: [measure(group, path) for path in columns.values()] for name, group in groups.items()}
    rows = [(name, *("-" if n is None else f"{round(n, 2):zg}" for n in own)) for name, own in figures.items()]
    return Section(title, table=Table((column, *columns), rows))


def _log(run: Recording) -> Section:
    rows = [(f"{event.time_us / 1e6:.2f}", event.node, event.detail) for event in run.logged]
    text = f"The first {len(rows)} of {run.logged_count:,}; roadtalk export writes them all."
    table = Table(("Time, s", "Node", "Line"), rows)
    return Section("Log", text * (len(rows) < run.logged_count), table=table, folded="The lines that agents logged")


def _events(run: Recording) -> Section:
    """Near misses, emergency brakes and the guard's interventions are the first to be left out."""
    shown = sorted(run.notable, key=lambda event: event.kind in ("near_miss", "guard", "emergency_brake"))[
        :_MOST_EVENTS
    ]
    rows = [
        (f"{event.time_us / 1e6:.1f}", event.kind.replace("_", " "), event.node, event.detail)
        for event in sorted(shown, key=lambda event: event.time_us)
    ]
    text = f"{len(rows)} of {len(run.notable):,}; roadtalk export writes them all." * (len(rows) < len(run.notable))
    return Section("Incidents and faults", text, table=Table(("Time, s", "What", "Node", "Detail"), rows))
