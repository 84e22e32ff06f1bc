"""The viewer with a set-up form. It has one live run at a time, which every open page sees."""

import asyncio
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from roadtalk.launch.run_folders import fresh_folder
from roadtalk.launch.scenario.buildings import with_buildings
from roadtalk.launch.scenario.loader import built_in_names
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.viewer import fields
from roadtalk.launch.viewer.form import Draft, Form, check
from roadtalk.launch.viewer.live import LiveRun, PageCommand
from roadtalk.results.recorder import header_of
from roadtalk.results.viewer.replay import Replay
from roadtalk.results.viewer.server import Viewer, answer, with_surfaces
from roadtalk.world.inputs.errors import InputError

_NO_FIELD = ""


class LiveServer(Viewer):
    def __init__(self, scenario: Scenario, placement: str, on_start: Callable[[Path], None]) -> None:
        """The form offers `scenario` and the built-in ones. `on_start` is told the folder of each run."""
        super().__init__(None)
        others = {name: Scenario.load(name) for name in built_in_names() if name != scenario.name}
        self._scenarios = {scenario.name: scenario, **others}
        self._placement = placement
        self._on_start = on_start
        self._scratch = tempfile.TemporaryDirectory(prefix="roadtalk-")
        self._live: LiveRun | None = None
        self._lock = threading.Lock()  # Around each draft, so that two pages cannot both start a run.
        self._closed = False

    def routes(self) -> list[web.RouteDef]:
        def taking_a_draft(path: str, work: Callable[[Form, Draft], object], sound_only: bool = True) -> web.RouteDef:
            async def handle(request: web.Request) -> web.Response:
                draft = msgspec.json.decode(await request.read(), type=Draft)
                return await answer(self._with_form, draft, work, sound_only)

            return web.post(f"/api/{path}", handle)

        return [
            *super().routes(),
            taking_a_draft("form", lambda form, _: _described(form), sound_only=False),
            taking_a_draft("scenario", lambda form, _: form.scenario_file()),
            taking_a_draft("schedule", lambda form, draft: form.schedule_file(draft.entry)),
            taking_a_draft("start", lambda form, _: self._start(form.scenario)),
            web.post("/api/live", self._order),
        ]

    def status(self, known_run: str, known_chunks: int) -> dict[str, Any]:
        # Asked first, so that a run which is said to be over comes with all of its journal.
        live, error = (self._live.status(), self._live.error) if self._live else (None, None)
        return super().status(known_run, known_chunks) | {"can_start": True, "live": live, "error": error}

    async def close(self) -> None:
        def finish() -> None:
            with self._lock:
                self._closed = True
                if self._live:
                    self._live.end()
                self._scratch.cleanup()

        await asyncio.to_thread(finish)

    def _with_form(self, draft: Draft, work: Callable[[Form, Draft], object], sound_only: bool) -> object:
        with self._lock:
            if self._closed:
                raise InputError("the viewer is closing")
            form = check(draft, self._scenarios, Path(self._scratch.name))
            return {"errors": form.errors} if form.errors and sound_only else work(form, draft)

    def _start(self, scenario: Scenario) -> dict[str, object]:
        if self._live and self._live.status():
            return {"errors": {_NO_FIELD: "a run is going on; end it first"}}
        live = LiveRun(scenario, fresh_folder(scenario.name), self._placement)
        if not live.began:
            return {"errors": {_NO_FIELD: live.error or "the run could not be started; see the terminal"}}
        self._live, self.replay = live, Replay(live.folder)
        self._on_start(live.folder)
        return {}

    async def _order(self, request: web.Request) -> web.Response:
        order = msgspec.json.decode(await request.read(), type=PageCommand)
        try:
            if not (self._live and self._live.status()):
                raise InputError("no run is going on")
            self._live.obey(order)
        except InputError as error:
            return web.json_response({"error": str(error)})
        return web.json_response({})


def _described(form: Form) -> dict[str, object]:
    nodes = form.setup.nodes
    road = nodes.road if nodes.road.buildings else with_buildings(form.scenario, nodes.road, drawn=True)
    return {
        "groups": fields.grouped(form.fields),
        "errors": form.errors,
        "header": with_surfaces(header_of(form.setup.labels, road, nodes.step_us, (), form.setup.focus)),
        "description": " · ".join(
            filter(None, [form.scenario.keys.description, f"{len(form.setup.trips):,} vehicles"])
        ),
    }
