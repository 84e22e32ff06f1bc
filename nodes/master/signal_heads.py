"""The signal heads at the roadside: they show what their supervisor last said, and fail to red without it."""

import math
from collections.abc import Mapping, Sequence

import msgspec

from roadtalk.world.network.junctions import Junction
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.signal_heads import AMBER_S, LONGEST_GREEN_S, Aspect, SignalHead

_encode = msgspec.msgpack.Encoder().encode
_fields_of = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode


class JunctionHeads:
    """The heads of one junction. All are red until they are told otherwise."""

    def __init__(self, junction: Junction) -> None:
        self._shown = [(Aspect.RED, math.inf)] * len(junction.movements)  # Each aspect, with when it runs out.
        self._letters, self._changes_s = "", -math.inf

    def show(self, heads: Sequence[SignalHead], now_s: float) -> None:
        shown = [(aspect, min(until_s, now_s + (0 if aspect.is_green else AMBER_S))) for aspect, until_s in self._shown]
        for head in heads:
            latest_s = now_s + LONGEST_GREEN_S if head.aspect.is_green else math.inf
            shown[head.movement] = head.aspect, min(head.until_s, latest_s)
        self._shown, self._changes_s = shown, -math.inf

    def letters(self, now_s: float) -> str:
        """The aspect of each movement. Time must not go back between calls."""
        if now_s >= self._changes_s:
            self._shown = [_run_on(aspect, until_s, now_s) for aspect, until_s in self._shown]
            self._letters = "".join(aspect for aspect, _ in self._shown)
            self._changes_s = min(until_s for _, until_s in self._shown)
        return self._letters


def _run_on(aspect: Aspect, until_s: float, now_s: float) -> tuple[Aspect, float]:
    if aspect.is_green and until_s <= now_s:
        aspect, until_s = Aspect.AMBER, until_s + AMBER_S
    return (aspect, until_s) if now_s < until_s else (Aspect.RED, math.inf)


class SignalHeads:
    def __init__(self, fleet: Fleet, junctions: Mapping[str, Junction], range_m: float) -> None:
        """`junctions` are those that have heads, by their supervisors' ids."""
        self._fleet, self._junctions, self._range_m = fleet, junctions, range_m
        self.by_supervisor = {node: JunctionHeads(junction) for node, junction in junctions.items()}

    def show(self, node: str, heads: Sequence[SignalHead], now_s: float) -> str | None:
        """Returns what is wrong with the heads, if anything is."""
        if node not in self._junctions:
            return "it sets signal heads, which only a junction's supervisor with `shows_heads = True` may"
        count = len(self._junctions[node].movements)
        if wrong := [head.movement for head in heads if not 0 <= head.movement < count]:
            return f"it sets a signal head for movement {wrong[0]}, and the movements go from 0 to {count - 1}"
        self.by_supervisor[node].show(heads, now_s)
        return None

    def add_to(self, frames: dict[str, bytes], now_s: float) -> None:
        """Give each encoded sensor frame the heads that its node sees."""
        for node, frame in frames.items():
            if lit := [junction for junction in self._in_view(node) if junction.supervisor in self.by_supervisor]:
                aspects = {junction.id: self.by_supervisor[junction.supervisor].letters(now_s) for junction in lit}
                frames[node] = _encode([*_fields_of(frame), aspects])

    def _in_view(self, node: str) -> list[Junction]:
        """A supervisor's own junction. For a vehicle, the one that it is in, and the next once that is within range."""
        if (vehicle := self._fleet.by_id.get(node)) is None:
            return [self._junctions[node]] if node in self._junctions else []
        found = [vehicle.inside.junction] if vehicle.inside else []
        if (ahead := vehicle.crossing) and ahead.hold_m - self._fleet.odometer_m.item(vehicle.row) <= self._range_m:
            found.append(ahead.junction)
        return found
