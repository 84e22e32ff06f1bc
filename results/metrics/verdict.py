"""What a summary says besides its verdict, in words. The summary may be that of an earlier release, or damaged."""

from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any, get_args

from roadtalk.results.journal.records import StallCause

NO_ENCOUNTER = "no two vehicles had an encounter, so the run tested nothing; add traffic or run for longer"


def measure(summary: Mapping[str, Any], path: str) -> float | None:
    """The number at a dotted path of a run's summary, if there is one."""
    try:
        found: object = reduce(getitem, path.split("."), summary)
    except (KeyError, TypeError):
        return None
    return found if isinstance(found, int | float) else None


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def caveats(summary: Mapping[str, Any]) -> list[str]:
    """What belongs beside the verdict, since even `ok` does not rule it out."""
    found = []
    if stalled := measure(summary, "stalled.vehicles"):
        counts = {cause: measure(summary, f"stalled.by_cause.{cause}") for cause in get_args(StallCause)}
        causes = ", ".join(f"{cause} {count:,}" for cause, count in counts.items() if count)
        longest_s = measure(summary, "stalled.longest_s") or 0
        found.append(f"{counted(stalled, 'vehicle')} stalled for up to {longest_s:,.0f} s ({causes})")
    found += _missing_vehicles(summary)
    if interventions := measure(summary, "safety.guard_interventions"):
        found.append(counted(interventions, "guard intervention"))
    return found


def is_untested(verdict: object, encounters: float | None) -> bool:
    """Whether nothing went wrong only because nothing could."""
    return verdict in ("ok", "unfinished") and encounters == 0


def strict_failures(summary: Mapping[str, Any]) -> list[str]:
    """Why the run does not pass `--strict`. It is empty if the run does."""
    found = [] if summary["verdict"] == "ok" else [f"the verdict is {summary['verdict']}"]
    if not summary["vehicles"]["arrived"]:
        found.append("no vehicle arrived")
    found += _missing_vehicles(summary)
    if summary["nodes_lost"]:
        found.append(f"{counted(len(summary['nodes_lost']), 'node')} lost")
    if malformed := measure(summary, "messages.dropped.malformed"):
        found.append(f"{counted(malformed, 'message')} malformed")
    return found


def _missing_vehicles(summary: Mapping[str, Any]) -> list[str]:
    counts = {"towed": measure(summary, "vehicles.towed"), "left out": measure(summary, "left_out")}
    return [f"{counted(count, 'vehicle')} {fate}" for fate, count in counts.items() if count]
