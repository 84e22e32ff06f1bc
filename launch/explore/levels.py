"""Which schedules each level tries, and in what order. Level K holds the schedules of K faults."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec.structs import replace

from roadtalk.launch.explore.decisions import Schedule
from roadtalk.launch.explore.scenes import Scene
from roadtalk.launch.explore.tasks import Done, Group

_BATCH_ENDS = (4, 32, 96)  # So that the close calls of a long level do not wait for its end.
_CLOSE_CALLS = 4  # Of each batch.
_CLOSE_SHARE = 0.8  # Of the margin that the scene has with no fault.
_LATE_S = (0.4, 0.8, 1.4)
_NUDGES_S = (0.3, -0.3, 0.7, -0.7, 1.2, -1.2, 2.0, -2.0, 3.0, -3.0)


def first_level(scenes: Sequence[Scene]) -> list[Group]:
    return [Group(number, "given", ((),)) for number in range(len(scenes))]


def next_level(below: Sequence[Done], scenes: Sequence[Scene], level: int, combined: int) -> list[Group]:
    """One more fault for each schedule of the level below that passed, closest calls first.

    Faults are combined in the first `combined` scenes.
    """
    alike: dict[tuple[int, Schedule], list[Schedule]] = {}
    margins_s: dict[tuple[int, Schedule], float] = {}
    for done in below:
        scene = done.group.scene
        if level == 1 or (done.group.adding == "usual" and scene < combined):
            for tried in (tried for tried in done.tried if not tried.failure):
                run = scene, tried.schedule if tried.same_as is None else tried.same_as
                alike.setdefault(run, []).append(tried.schedule)
                margins_s[run] = tried.margin_s

    def urgency(run: tuple[int, Schedule]) -> tuple[bool, bool, float]:
        """A node that has forgotten what it promised is a close call that no margin shows."""
        scene, schedule = run
        return not scenes[scene].main, not any(fault.kind == "restart" for fault in schedule), margins_s[run]

    groups = [Group(run[0], "usual", tuple(alike[run])) for run in sorted(alike, key=urgency)]
    wide = [replace(group, adding="wide") for group in groups if level == 1 and scenes[group.scene].main]
    return [*groups[: len(wide)], *wide, *groups[len(wide) :]]


def in_batches(groups: Sequence[Group]) -> Iterator[Sequence[Group]]:
    return (groups[first:last] for first, last in pairwise((0, *_BATCH_ENDS, None)) if groups[first:last])


def nudged(batch: Sequence[Done], fault_free: Sequence[Done], scenes: Sequence[Scene]) -> list[Group]:
    """The closest calls, with each fault a little shorter or longer, and with each vehicle a little late.

    A near miss may be a collision that was mistimed.
    """
    usual_s = {done.group.scene: done.tried[0].margin_s for done in fault_free}
    calls: dict[tuple[int, float], Schedule] = {}  # Those with the very same margin are most likely the same call.
    for done in batch:
        for tried in done.tried:
            if not tried.failure and tried.margin_s < _CLOSE_SHARE * usual_s[done.group.scene]:
                calls.setdefault((done.group.scene, tried.margin_s), tried.schedule)
    groups = []
    for scene, margin_s in sorted(calls, key=lambda call: call[1] / usual_s[call[0]])[:_CLOSE_CALLS]:
        schedule = calls[scene, margin_s]
        groups += [Group(scene, "given", variants)] if (variants := tuple(_variants(schedule))) else []
        lateness = ((trip.id, late_s) for late_s in _LATE_S for trip in scenes[scene].trips)
        groups += (Group(scene, "given", (schedule,), late) for late in lateness)
    return groups


def _variants(schedule: Schedule) -> Iterator[Schedule]:
    for nudge_s in _NUDGES_S:
        for place, fault in enumerate(schedule):
            times_s = {"delay": fault.delay} | ({} if fault.kind == "duplicate" else {"duration": fault.duration})
            changed = {key: round(time_s + nudge_s, 2) for key, time_s in times_s.items() if time_s}
            if changed and min(changed.values()) > 0 and not fault.copies:
                yield *schedule[:place], replace(fault, **changed), *schedule[place + 1 :]
