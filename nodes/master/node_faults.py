"""The master's side of faults: it records them, stops a car that breaks down, restarts nodes and has cars towed."""

import math
from collections import Counter
from collections.abc import Container, Iterable

from msgspec.structs import replace

from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import Notice
from roadtalk.results.journal.records import Drawing, Event
from roadtalk.results.recorder import Recorder
from roadtalk.world.commands import Command, Lights
from roadtalk.world.physics import commitment
from roadtalk.world.physics.commands import obey
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.vehicles import STANDING_MPS

_BROKEN_DOWN = Command(max_speed_mps=0.0, lights=int(Lights.HAZARD), expires_s=math.inf)
_AILMENTS = {"kill": "killed", "lost": "killed", "freeze": "frozen", "breakdown": "broken down"}
_CURES = {"restart": "killed", "thaw": "frozen", "mend": "broken down"}


class NodeFaults:
    def __init__(self, fleet: Fleet, recorder: Recorder, faults: Iterable[Fault], tow_after_s: float) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._tow_after_s = tow_after_s
        self.faults = list(faults)
        self.halted: set[str] = set()  # Nodes that are dead or frozen.
        self._ailing: dict[str, dict[str, float]] = {}  # By node, since when it has had each ailment.
        self.restarted_s: dict[str, float] = {}  # When each node last came back from the dead.
        self.without_radio: set[str] = set()
        self._states: dict[str, str] = {}  # What each node last said that it was doing.
        self._withheld: dict[str, Command] = {}  # What each broken-down car was last told to do.
        self._incarnations: Counter[str] = Counter()
        self._restarts: list[str] = []
        self._recovered: list[str] = []
        self._fired: set[int] = set()
        self._lost: list[str] = []

    def take(self, notices: Iterable[Notice], now_s: float) -> None:
        for notice in notices:
            self._record(notice)
            if notice.change in _AILMENTS:
                self._strike(notice.node, _AILMENTS[notice.change], now_s)
            elif notice.change in _CURES:
                self._cure(notice.node, _CURES[notice.change], now_s)
            else:
                continue
            self._record_state(notice.node, notice.time_us)

    @property
    def ailing(self) -> Container[str]:
        """The nodes that are dead, frozen or broken down."""
        return self._ailing.keys()

    def show_state(self, node: str, time_us: int, state: str) -> None:
        """Record what a node says that it is doing, unless an ailment stands in for that."""
        self._states[node] = state
        if node not in self._ailing:
            self._record_state(node, time_us)

    def incarnation_at_entry(self, node: str) -> int:
        """Above 0 for a vehicle that has been in the focus before."""
        return self._incarnations[node]

    def take_restarts(self) -> list[tuple[str, int]]:
        """The nodes to start afresh, each with its new incarnation."""
        if not self._restarts:
            return []
        restarts, self._restarts = self._restarts, []
        self._incarnations.update(restarts)
        return [(node, self._incarnations[node]) for node in restarts]

    def take_recovered(self) -> list[str]:
        """The nodes to wake and alert, since the world has moved on without them."""
        recovered, self._recovered = self._recovered, []
        return recovered

    def withholds(self, node: str, command: Command) -> bool:
        """Whether the car is broken down. If so, the command is kept until it is mended."""
        if node in self._withheld:
            self._withheld[node] = command
        return node in self._withheld

    def to_tow(self, now_s: float) -> list[Vehicle]:
        """One that still rolls is in nobody's way, and may yet arrive."""
        if not self._ailing:
            return []
        fleet, by_s = self._fleet, now_s - self._tow_after_s + 1e-9
        due = (fleet.by_id.get(node) for node, since_s in self._ailing.items() if min(since_s.values()) <= by_s)
        standing = (vehicle for vehicle in due if vehicle and fleet.speed_mps[vehicle.row] < STANDING_MPS)
        return [vehicle for vehicle in standing if fleet.dwelling_since_s[vehicle.row] == math.inf]

    def forget(self, node: str, may_return: bool = False) -> None:
        self.halted.discard(node)
        self.without_radio.discard(node)
        for table in (self._ailing, self.restarted_s, self._states, self._withheld):
            table.pop(node, None)
        if may_return:
            self._incarnations[node] += 1
        else:
            del self._incarnations[node]
        self._restarts = [other for other in self._restarts if other != node]

    def settle(self, time_us: int) -> None:
        unfired = [str(fault) for number, fault in enumerate(self.faults) if number not in self._fired]
        for description in unfired:
            self._recorder.event(Event(time_us, "unfired", "", description))
        self._recorder.fault_outcomes(len(self._fired), unfired, self._lost)

    def _record(self, notice: Notice) -> None:
        time_us, change, node, number = notice
        if change == "no_radio":
            self.without_radio.add(node)
            self._recorder.event(Event(time_us, "no_radio", node))
        elif number is None:
            self._lost.append(node)
            self._recorder.event(Event(time_us, "fault", node, "kill from outside the run"))
        else:
            self._fired.add(number)
            kind = "heal" if change == "end" or change in _CURES else "fault"
            self._recorder.event(Event(time_us, kind, node, str(self.faults[number])))

    def _record_state(self, node: str, time_us: int) -> None:
        state = next(reversed(self._ailing.get(node, {})), self._states.get(node, ""))
        self._recorder.event(Event(time_us, "state", node, state))

    def _strike(self, node: str, ailment: str, now_s: float) -> None:
        self._ailing.setdefault(node, {}).setdefault(ailment, now_s)
        if ailment != "broken down":
            self.halted.add(node)
        elif node not in self._withheld:
            vehicle = self._fleet.by_id[node]
            self._withheld[node] = vehicle.command
            obey(self._fleet, vehicle, _BROKEN_DOWN, now_s)
            commitment.alert(self._fleet.cells, vehicle.row)
        if ailment == "killed":
            self._states.pop(node, None)
            self._recorder.process_ended(node)
            self._recorder.drawing(Drawing(round(now_s * 1e6), node, []))

    def _cure(self, node: str, ailment: str, now_s: float) -> None:
        ailments = self._ailing.get(node, {})
        if ailments.pop(ailment, None) is None:  # Two faults that held it have healed together.
            return
        if not ailments:
            del self._ailing[node]
        if ailments.keys() <= {"broken down"}:
            self.halted.discard(node)
        self._recovered.append(node)
        if ailment == "killed":
            self._restarts.append(node)
            self.restarted_s[node] = now_s
        elif ailment == "broken down":
            obey(self._fleet, self._fleet.by_id[node], replace(self._withheld.pop(node), lane_change=0), now_s)
