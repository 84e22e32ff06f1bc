"""Named states, with every transition in one table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from typing import Generic, TypeVar

State = TypeVar("State", bound=Enum)
Event = TypeVar("Event", bound=Enum)

_recordings: list[dict[Enum, bool]] = []


@contextmanager
def recording_states() -> Iterator[dict[Enum, bool]]:
    """Internal: gives the states of every machine that is made meanwhile, and whether each has occurred."""
    _recordings.append({})
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


class StateMachine(Generic[State, Event]):
    """Holds a state that changes only as a table allows. States and events are members of two enums.

    ```python
    door = StateMachine({Door.SHUT: {Push.OPEN: Door.AJAR}, Door.AJAR: {Push.CLOSE: Door.SHUT}}, Door.SHUT)
    door.fire(Push.OPEN)
    ```
    """

    def __init__(self, transitions: Mapping[State, Mapping[Event, State]], initial: State) -> None:
        self._transitions = transitions
        self._initial = initial
        self.state = initial
        """The present state."""
        self._allowed: tuple[State | None, tuple[Event, ...]] = None, ()  # Kept, as an enum is slow to hash.
        for occurred in _recordings:
            for state in (*transitions, *(state for moves in transitions.values() for state in moves.values())):
                occurred.setdefault(state, False)
            occurred[initial] = True

    def allows(self, event: Event) -> bool:
        """Whether the table has this event in the present state."""
        if self._allowed[0] is not self.state:
            self._allowed = self.state, tuple(self._transitions.get(self.state, ()))
        return event in self._allowed[1]

    def fire(self, event: Event) -> None:
        """Move to the next state. An event that the table lacks is a bug in the protocol, and raises RuntimeError."""
        try:
            self.state = self._transitions[self.state][event]
        except KeyError:
            raise RuntimeError(f"the event {event.name} cannot happen in the state {self.state.name}") from None
        for occurred in _recordings:
            occurred[self.state] = True

    def mermaid(self) -> str:
        """The table as a Mermaid state diagram."""
        lines = ["stateDiagram-v2", f"    [*] --> {self._initial.name}"]
        for state, moves in self._transitions.items():
            for target in dict.fromkeys(moves.values()):
                events = ", ".join(event.name.lower().replace("_", " ") for event in moves if moves[event] is target)
                lines.append(f"    {state.name} --> {target.name}: {events}")
        return "\n".join(lines)
