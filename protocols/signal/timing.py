"""Runs one signal program: by the clock alone, or prolonged by traffic as SUMO's actuated lights are."""

from collections.abc import Mapping, Sequence

from roadtalk.protocols import RoadMap, SignalProgram
from roadtalk.protocols.signal.controller import Arrival

GO_LETTERS = "GgsOo"  # SUMO's: green, green but giving way, stop and then give way, and switched off in two ways.
LONGEST_PROMISE_S = 30.0

# SUMO puts a detector no further back than the queue that the shortest green can clear, at this rate.
_QUEUE_SPACING_M, _PASSING_S = 7.5, 1.9


class ProgramTimer:
    def __init__(self, road: RoadMap, program: SignalProgram, places: Mapping[int, int], now_s: float) -> None:
        """`places` gives, by movement, the place of its signal head in the program's states."""
        self._road, self._program, self._places = road, program, places
        actuation = program.actuation
        self._spans_s = actuation.spans_s if actuation else [(s, s) for s, _ in program.phases]
        self._phase, elapsed_s = program.phase_at(now_s)
        self._started_s = now_s - elapsed_s
        self._end_s = max(self._started_s + self._spans_s[self._phase][0], now_s)
        self._advanced_s = now_s

    @property
    def end_s(self) -> float:
        """The earliest that the present phase can end."""
        return self._end_s

    def advance(self, now_s: float, arrivals: Sequence[Arrival]) -> None:
        """Move on to the phase that is on now."""
        if actuation := self._program.actuation:
            if any(self._is_detected(arrival, now_s - self._advanced_s) for arrival in arrivals):
                latest_s = self._started_s + self._spans_s[self._phase][1]
                self._end_s = max(self._end_s, min(now_s + actuation.max_gap_s, latest_s))
            while self._end_s <= now_s:
                self._phase = max(self._successors(self._phase), key=lambda phase: self._demand(phase, arrivals))
                self._started_s = self._end_s
                self._end_s += max(self._spans_s[self._phase][0], 0.1)
        else:
            self._phase, elapsed_s = self._program.phase_at(now_s)
            self._end_s = now_s - elapsed_s + self._spans_s[self._phase][0]
        self._advanced_s = now_s

    def letter(self, movement: int, phase: int | None = None) -> str:
        """What a movement is shown, now or in a phase."""
        states, place = self._program.phases[self._phase if phase is None else phase][1], self._places.get(movement)
        return states[place] if place is not None and place < len(states) else "r"

    def green_until_s(self, movement: int) -> float:
        """The earliest that a movement's green can end."""
        phase, until_s, latest_s = self._phase, self._end_s, self._advanced_s + LONGEST_PROMISE_S
        passed = set()
        while until_s < latest_s:
            if phase in passed:  # The phases from here on repeat, and all are green.
                return latest_s
            passed.add(phase)
            phase, *others = self._successors(phase)
            if others or self.letter(movement, phase) not in GO_LETTERS:
                return until_s
            until_s += self._spans_s[phase][0]
        return latest_s

    def next_green_s(self, movement: int) -> tuple[float, float] | None:
        """When a movement's next green begins and ends, if each later phase lasts its usual time."""
        program, phase, time_s, from_s = self._program, self._phase, self._end_s, None
        was_green = self.letter(movement) in GO_LETTERS
        for _ in range(2 * len(program.phases)):
            phase = program.after(phase)
            if not (duration_s := program.phases[phase][0]):
                continue
            is_green = self.letter(movement, phase) in GO_LETTERS
            if is_green and not was_green:
                from_s = time_s
            elif from_s is not None and not is_green:
                break
            was_green, time_s = is_green, time_s + duration_s
        return None if from_s is None else (from_s, time_s)

    def _successors(self, phase: int) -> Sequence[int]:
        program = self._program
        named = program.successors[phase] if program.actuation and program.successors else ()
        return named or (program.after(phase),)

    def _serves(self, phase: int, arrival: Arrival) -> bool:
        return any(self.letter(way.index, phase) in "Gg" for way in arrival.movements)

    def _is_detected(self, arrival: Arrival, interval_s: float) -> bool:
        """Whether it has been over the detector of a green lane within an interval that ends now."""
        assert self._program.actuation
        seen, way = arrival.seen, arrival.movements[0]
        detector_m = min(
            self._program.actuation.detector_gap_s * self._road.lanes[way.entry].speed_limit_mps,
            (self._spans_s[self._phase][0] / _PASSING_S + 0.5) * _QUEUE_SPACING_M,
        )
        past_m = detector_m - arrival.to_hold_m
        return 0 <= past_m <= seen.length_m + seen.speed_mps * interval_s and self._serves(self._phase, arrival)

    def _demand(self, phase: int, arrivals: Sequence[Arrival]) -> int:
        """How many vehicles the next actuated phase would serve, going on from this one."""
        for _ in self._spans_s:
            least_s, most_s = self._spans_s[phase]
            if least_s < most_s:
                break
            phase = self._program.after(phase)
        return sum(self._serves(phase, arrival) for arrival in arrivals)
