"""Reads SUMO's signal programs."""

from collections.abc import Iterable
from dataclasses import replace

from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.network.road import Actuation, SignalProgram

_LETTERS = "GgrsuyYoO"
_NO_MAXIMUM_S = 2_147_483.0  # What SUMO gives a phase that has a `minDur` and no `maxDur`.
_SWITCHED_OFF = SignalProgram(0.0, ((1.0, ""),))


def read_programs(logics: Iterable[Element], begin_s: float) -> dict[str, SignalProgram]:
    """The program that each signal runs, on a clock that starts at `begin_s`. As in SUMO, it is the last one loaded."""
    programs: dict[tuple[str, str], SignalProgram] = {}
    running: dict[str, str] = {}
    for logic in logics:
        signal, name = logic.text("id"), logic.values.get("programID", "")
        offset_s = 0.0 if logic.values.get("offset") == "begin" else logic.time_s("offset", 0.0) - begin_s
        if name == "off" or logic.values.get("type") == "off":
            programs[signal, name], running[signal] = _SWITCHED_OFF, name
        elif logic.find("phase"):
            programs[signal, name], running[signal] = _program(logic, offset_s), name
        elif (signal, name) not in programs:
            raise logic.error(f"it has no phases, and there is no program {name!r} for it to change")
        else:
            program = programs[signal, name]
            programs[signal, name] = replace(
                program,
                offset_s=offset_s if "offset" in logic.values else program.offset_s,
                actuation=program.actuation and _with_gaps(program.actuation, logic),
            )
    return {signal: programs[signal, name] for signal, name in running.items()}


def _program(logic: Element, offset_s: float) -> SignalProgram:
    phases = logic.find("phase")
    timed = tuple((_duration_s(phase), _state(phase)) for phase in phases)
    if not any(duration_s for duration_s, _ in timed):
        raise logic.error("none of its phases has a duration above 0")
    successors = tuple(_successors(phase, len(phases)) for phase in phases)
    actuation = None
    if logic.values.get("type") == "actuated":
        actuation = _with_gaps(Actuation(tuple(map(_span_s, phases))), logic)
    return SignalProgram(offset_s, timed, successors if any(successors) else (), actuation)


def _duration_s(phase: Element) -> float:
    """In whole milliseconds, as SUMO counts time."""
    return min(max(round(phase.time_s("duration"), 3), 0.0), _NO_MAXIMUM_S)


def _state(phase: Element) -> str:
    state = phase.text("state")
    if wrong := sorted(set(state) - set(_LETTERS)):
        raise phase.error(f"state: {wrong[0]!r} is not one of the letters {_LETTERS}")
    return state


def _successors(phase: Element, count: int) -> tuple[int, ...]:
    numbers = [phase.parse("next", text) for text in phase.values.get("next", "").split()]
    if any(not number.is_integer() or number >= count for number in numbers):
        raise phase.error(f"next: the phases of this program are numbered from 0 to {count - 1}")
    if numbers and not _duration_s(phase):
        raise phase.error("next: it needs a duration above 0")
    return tuple(int(number) for number in numbers if number >= 0)


def _span_s(phase: Element) -> tuple[float, float]:
    duration_s = _duration_s(phase)
    least_s = phase.time_s("minDur", -1.0)
    most_s = phase.time_s("maxDur", -1.0)
    if most_s < 0:
        most_s = duration_s if least_s < 0 else _NO_MAXIMUM_S
    least_s = duration_s if least_s < 0 else least_s
    return least_s, max(most_s, least_s)


def _with_gaps(actuation: Actuation, logic: Element) -> Actuation:
    params = {param.values.get("key"): param for param in logic.find("param")}

    def gap_s(key: str, default_s: float) -> float:
        return max(params[key].number("value"), 0.0) if key in params else default_s

    max_gap_s, detector_gap_s = gap_s("max-gap", actuation.max_gap_s), gap_s("detector-gap", actuation.detector_gap_s)
    return Actuation(actuation.spans_s, max_gap_s, detector_gap_s)
