"""Serves the page and one run. The page only ever asks, so nothing waits on it however slow it is.

The routes are private to the page, and may change with it.
"""

import asyncio
import contextlib
import errno
import mimetypes
import os
import signal
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from roadtalk.results.journal.records import Header
from roadtalk.results.surfaces import junction_surfaces, rings_of
from roadtalk.results.viewer import downloads
from roadtalk.results.viewer.origin_check import add_headers, guard
from roadtalk.results.viewer.replay import Replay
from roadtalk.world.inputs.errors import InputError

LARGEST_REQUEST_BYTES = 32 * 2**20
_STATIC = Path(__file__).parent / "static"
_BLOCK_BYTES = 2**20


class Viewer:
    """Shows a replay. A subclass may change which one, and add to the routes and the status."""

    def __init__(self, replay: Replay | None) -> None:
        self.replay = replay

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/status", self._status),
            web.get("/api/header", self._header),
            web.get("/api/window", self._window),
            web.get("/api/story", self._story),
            web.get("/api/failure", self._failure),
            web.get("/download/{name}", self._download),
        ]

    def status(self, known_run: str, known_chunks: int) -> dict[str, Any]:
        if not (replay := self.replay):
            return {"run": None}
        run = replay.outline(known_chunks if known_run == replay.id else 0)
        return {"run": run | {"downloads": downloads.names_in(replay.folder)}}

    async def close(self) -> None:
        """Called once the server has stopped."""

    def _shown(self) -> Replay:
        if not self.replay:
            raise web.HTTPNotFound(text="no run has been started")
        return self.replay

    async def _status(self, request: web.Request) -> web.Response:
        return await answer(self.status, request.query.get("run", ""), _count(request, "chunks"))

    async def _header(self, _: web.Request) -> web.Response:
        replay = self._shown()
        return await answer(lambda: with_surfaces(replay.journal.header))

    async def _window(self, request: web.Request) -> web.Response:
        return await answer(self._shown().window, _count(request, "number"))

    async def _story(self, request: web.Request) -> web.Response:
        return await answer(self._shown().story, request.query.get("node", ""), _count(request, "number"))

    async def _failure(self, _: web.Request) -> web.Response:
        return await answer(self._shown().failure)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        replay, name = self._shown(), request.match_info["name"]
        if name not in downloads.names_in(replay.folder):
            raise web.HTTPNotFound(text="the run has no such file")
        response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
        with tempfile.TemporaryDirectory(prefix="roadtalk-") as scratch, contextlib.suppress(ConnectionError):
            path = await asyncio.to_thread(downloads.prepare, replay.journal, name, Path(scratch))
            with path.open("rb") as file:
                await response.prepare(request)
                while block := file.read(_BLOCK_BYTES):
                    await response.write(block)
        return response


def with_surfaces(header: Header) -> dict[str, Any]:
    """All that the page needs to draw the road."""
    return msgspec.structs.asdict(header) | {"surfaces": list(map(rings_of, junction_surfaces(header)))}


async def answer(work: Callable[..., object], *arguments: object) -> web.Response:
    """The result of `work` as JSON. It runs in a thread, so that a long read holds up no other request."""
    body = await asyncio.to_thread(lambda: msgspec.json.encode(work(*arguments)))
    return web.Response(body=body, content_type="application/json")


@contextlib.asynccontextmanager
async def serving(viewer: Viewer, host: str, port: int) -> AsyncIterator[str]:
    """Serve for the length of the block, which is given the address. Port 0 takes any that is free."""
    app = web.Application(middlewares=[guard(host), _explain_bad_input], client_max_size=LARGEST_REQUEST_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*viewer.routes(), web.get("/", _static), web.get("/static/{name}", _static)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise InputError(_cannot_listen(host, port, error)) from None
        address, port = runner.addresses[0][:2]
        address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        yield f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
    finally:
        await runner.cleanup()
        await viewer.close()


def serve(viewer: Viewer, host: str, port: int, on_listening: Callable[[str], None]) -> None:
    """Until Ctrl-C or SIGTERM."""

    async def until_stopped() -> None:
        stopped = asyncio.Event()
        with contextlib.suppress(NotImplementedError):  # On Windows, Ctrl-C cancels the wait instead.
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, stopped.set)
        async with serving(viewer, host, port) as address:
            on_listening(address)
            await stopped.wait()

    asyncio.run(until_stopped())


def _cannot_listen(host: str, port: int, error: OSError | UnicodeError) -> str:
    number = getattr(error, "errno", None) or 0
    if number == errno.EADDRINUSE:
        return f"--port: port {port} is busy; choose another, or leave --port out to take a free one"
    return f"cannot listen on {host} port {port}: {os.strerror(number) if number > 0 else 'no such host name'}"


@web.middleware
async def _explain_bad_input(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (InputError, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise web.HTTPBadRequest(text=str(error)) from None


async def _static(request: web.Request) -> web.Response:
    files = {path.name: path for path in _STATIC.iterdir()}
    if not (path := files.get(request.match_info.get("name", "index.html"))):
        raise web.HTTPNotFound
    # Some systems' tables call .js plain text, which a browser refuses to run as a module.
    kind = "text/javascript" if path.suffix == ".js" else mimetypes.guess_type(path)[0]
    return web.Response(body=path.read_bytes(), content_type=kind, charset="utf-8")


def _count(request: web.Request, name: str) -> int:
    text = request.query.get(name, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"{name}: expected a whole number")
    return int(text)
