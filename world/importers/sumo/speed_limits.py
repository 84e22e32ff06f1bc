"""Reads the speed limits of SUMO's lanes: their own, those for some classes, and variable speed signs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from roadtalk.world.importers.sumo.classes import vehicle_class
from roadtalk.world.inputs.xml_files import Element, Quota
from roadtalk.world.network.road import SpeedLimit

SLOWEST_MPS = 1.0
_MOST_STEPS = 1_000_000


class SpeedLimits:
    def __init__(self, lanes: Mapping[str, Element], elements: Iterable[Element], begin_s: float) -> None:
        """`elements` holds the edge types and the signs. Times are put on a clock that starts at `begin_s`."""
        self.raised: set[int] = set()  # The identities of the elements whose speed is below the slowest.
        self._quota = Quota(_MOST_STEPS, "steps of speed signs, counted once for each lane")
        self._lanes, self._begin_s = lanes, begin_s
        self._by_type: dict[str, dict[str, float]] = defaultdict(dict)
        self._steps: dict[str, dict[float, float | None]] = defaultdict(dict)
        for element in elements:
            if element.tag == "type":
                for restriction in element.find("restriction"):
                    category = vehicle_class(restriction, restriction.text("vClass"))
                    self._by_type[element.text("id")][category] = self._speed_mps(restriction)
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
        return SpeedLimit(self._speed_mps(lane), by_class_mps, kept)

    def _add_sign(self, sign: Element) -> None:
        names = sign.text("lanes").split()
        for name in names:
            if name not in self._lanes:
                raise sign.error(f"lanes: the network has no lane {name!r}")
        self._quota.spend(len(names) * len(sign.children), sign)
        for step in sign.find("step") if names else ():
            # A sign that is switched off gives all its lanes the limit of its first.
            shown_mps = self._speed_mps(step if step.number("speed", -1.0) >= 0 else self._lanes[names[0]])
            time_s = step.time_s("time") - self._begin_s
            for name in names:
                self._steps[name][time_s] = None if shown_mps == self._lanes[name].number("speed") else shown_mps

    def _speed_mps(self, element: Element) -> float:
        if (speed_mps := element.number("speed")) < SLOWEST_MPS:
            self.raised.add(id(element))
        return max(speed_mps, SLOWEST_MPS)
