"""Runs one hunted scenario and judges it."""

import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from roadtalk.launch.result import RunFailed
from roadtalk.launch.runner import run
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.updates import Update
from roadtalk.results.journal.records import Event

Values: TypeAlias = dict[str, Any]  # A scenario as `to_dict` gives it.
# "stuck" is traffic that has not drained long after the faults healed; "error" is an agent that raised or hung.
Failure: TypeAlias = Literal["collision", "deadlock", "stuck", "error"]


class Outcome(NamedTuple):
    failure: Failure | None
    what: str  # The failure in words.
    involved: list[str]  # The vehicles that the safety monitor named.
    summary: dict[str, Any]


def try_out(values: Values, out: Path | None = None) -> Outcome:
    calls: list[Event] = []

    def note(update: Update) -> None:
        if isinstance(update, Event):
            calls.append(update)

    try:
        with warnings.catch_warnings(action="ignore"):  # A schedule is cut short on purpose.
            result = run(Scenario.from_dict(values), placement="inline", on_update=note, out=out, overwrite=True)
    except RunFailed as error:
        return Outcome("error", str(error), [], error.result.summary if error.result else {})
    if result.verdict == "ok":
        return Outcome(None, "", [], result.summary)
    if result.verdict == "unfinished":
        left = result.summary["vehicles"]["on_road"] + result.summary["vehicles"]["waiting"]
        what = f"stuck at {result.summary['sim_s']:g} s: {left} of {len(values['only'])} vehicles have not arrived"
        return Outcome("stuck", what, [], result.summary)
    call = calls[0]
    what = f"{call.kind} at {call.time_us / 1e6:g} s: {call.node} {call.detail}"
    involved = [node for node in (call.node, call.other) if node in values["only"]]
    return Outcome("collision" if call.kind == "collision" else "deadlock", what, involved, result.summary)
