"""A run that the page steers. The page sees it through its journal, as it sees a replay."""

import threading
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from roadtalk.launch import runner
from roadtalk.launch.control import Remote
from roadtalk.launch.result import RunFailed
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.viewer.fields import shown
from roadtalk.nodes.updates import Progress, Update
from roadtalk.world.inputs.errors import InputError, KeyedError
from roadtalk.world.inputs.units import parse_quantity

_BREAKDOWN_S = 30.0
_RADIO_UNITS = {"loss": "share", "latency": "s"}


class PageCommand(Struct, forbid_unknown_fields=True):
    action: Literal["pause", "resume", "step", "speed", "end", "radio", "kill", "restart", "breakdown"]
    speed: float = 1.0
    node: str = ""
    loss: str = ""
    latency: str = ""


class LiveRun:
    def __init__(self, scenario: Scenario, folder: Path, placement: str) -> None:
        """Returns once the run has a journal, or has failed."""
        self.folder = folder
        self.error: str | None = None
        self.began = False
        self._duration_s = scenario.keys.duration
        self._radio = {key: getattr(scenario.keys.radio, key) for key in _RADIO_UNITS}
        self._speed, self._paused = 1.0, False
        self._remote = Remote()
        self._heard_from = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(scenario, placement), name="live run")
        self._thread.start()
        self._heard_from.wait()

    def status(self) -> dict[str, Any] | None:
        """None once it is over."""
        if not self._thread.is_alive():
            return None
        radio = [shown(self._radio["loss"], "share"), f"{self._radio['latency'] * 1000:.6g}ms"]
        return {"paused": self._paused, "speed": self._speed, "duration_s": self._duration_s, "radio": radio}

    def obey(self, order: PageCommand) -> None:
        remote = self._remote
        match order.action:
            case "pause" | "resume" | "step":
                getattr(remote, order.action)()
                self._paused = order.action != "resume"
            case "speed":
                remote.set_speed(order.speed)
                self._speed = order.speed
            case "end":
                remote.stop()
            case "kill" | "restart":
                remote.inject(kind=order.action, node=order.node)
            case "breakdown":
                remote.inject(kind="breakdown", node=order.node, duration=_BREAKDOWN_S)
            case "radio":
                given = {key: text for key in _RADIO_UNITS if (text := getattr(order, key).strip())}
                try:
                    remote.inject(given, kind="radio")
                except KeyedError as error:
                    raise InputError(str(error).removeprefix("fault.")) from None
                self._radio |= {key: parse_quantity(text, _RADIO_UNITS[key]) for key, text in given.items()}

    def end(self) -> None:
        """Returns once the fleet has gone and the results are saved."""
        self._remote.stop()
        self._thread.join()

    def _run(self, scenario: Scenario, placement: str) -> None:
        try:
            runner.run(
                scenario, out=self.folder, placement=placement, speed=1.0, on_update=self._hear, remote=self._remote
            )
            self.began = True
        except (InputError, RunFailed) as error:
            self.error = str(error)
        finally:
            self._heard_from.set()

    def _hear(self, update: Update) -> None:
        if isinstance(update, Progress):
            self.began = True
            self._heard_from.set()
