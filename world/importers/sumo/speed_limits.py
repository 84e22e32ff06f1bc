"""Reads the speed limits of SUMO's lanes: their own, those for some classes, and variable speed signs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from roadtalk.world.importers.sumo.classes import vehicle_class
from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.network.road import SpeedLimit

_SLOWEST_MPS = 1.0


class SpeedLimits:
    def __init__(self, lanes: Mapping[str, Element], elements: Iterable[Element], begin_s: float) -> None:
        """`elements` holds the edge types and the signs. Times are put on a clock that starts at `begin_s`."""
        self.skipped = Counter[str]()
        self._lanes, self._begin_s = lanes, begin_s
        self._by_type: dict[str, dict[str, float]] = defaultdict(dict)
        self._steps: dict[str, dict[float, float | None]] = defaultdict(dict)
        for element in elements:
            if element.tag == "type":
                for restriction in element.find("restriction"):
                    category = vehicle_class(restriction, restriction.text("vClass"))
                    self._by_type[element.text("id")][category] = self._at_least_slowest(restriction.number("speed"))
            elif element.tag == "variableSpeedSign":
                self._add_sign(element)

    def on_road(self, lane: Element, edge: Element) -> SpeedLimit:
        return self._limit(lane, self._by_class_mps(edge))

    def in_junction(self, lane: Element, before: Element, after: Element) -> SpeedLimit:
        """A class that has a limit of its own on both edges gets their mean in between, as in SUMO."""
        first, second = self._by_class_mps(before), self._by_class_mps(after)
        return self._limit(lane, {name: (first[name] + second[name]) / 2 for name in first if name in second})

    def _by_class_mps(self, edge: Element) -> dict[str, float]:
        return self._by_type.get(edge.values.get("type", ""), {})

    def _limit(self, lane: Element, by_class_mps: dict[str, float]) -> SpeedLimit:
        steps = sorted(self._steps.get(lane.text("id"), {}).items())
        past = sum(time_s <= 0 for time_s, _ in steps)
        kept = tuple((max(time_s, 0.0), speed_mps) for time_s, speed_mps in steps[max(past - 1, 0) :])
        return SpeedLimit(max(lane.number("speed"), _SLOWEST_MPS), by_class_mps, kept)

    def _add_sign(self, sign: Element) -> None:
        names = sign.text("lanes").split()
        for name in names:
            if name not in self._lanes:
                raise sign.error(f"lanes: the network has no lane {name!r}")
        for step in sign.find("step") if names else ():
            time_s, speed_mps = step.time_s("time") - self._begin_s, step.number("speed", -1.0)
            # A sign that is switched off gives all its lanes the limit of its first.
            shown_mps = self._at_least_slowest(speed_mps if speed_mps >= 0 else self._lanes[names[0]].number("speed"))
            for name in names:
                self._steps[name][time_s] = None if shown_mps == self._lanes[name].number("speed") else shown_mps

    def _at_least_slowest(self, speed_mps: float) -> float:
        if speed_mps < _SLOWEST_MPS:
            self.skipped[f"speed limits below {_SLOWEST_MPS:g} m/s, which are raised to it"] += 1
        return max(speed_mps, _SLOWEST_MPS)
