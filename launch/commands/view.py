"""`roadtalk view`."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadtalk.launch.commands.options import ProtocolOption, SetOption, load_scenario
from roadtalk.world.inputs.errors import InputError, unknown

_log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from roadtalk.results.viewer.server import Viewer


def command(
    source: Annotated[
        str, typer.Argument(metavar="[DIR | SCENARIO]", help="Name a run folder to replay, or a scenario to run.")
    ] = "crossroads",
    protocol: ProtocolOption = None,
    settings: SetOption = None,
    placement: Annotated[
        str, typer.Option(metavar="WHERE", help="Run a live run's nodes as process, packed or inline.")
    ] = "process",
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Listen on this address.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="Listen on this port; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open a browser, if this is a terminal.")] = True,
) -> None:
    """Watch a run in a browser, replayed or live."""
    from roadtalk.results.viewer.origin_check import is_loopback
    from roadtalk.results.viewer.replay import Replay
    from roadtalk.results.viewer.server import Viewer, serve

    def announce(address: str) -> None:
        print(address, flush=True)
        _log.info("Open this address in a browser. Ctrl-C stops the viewer.")
        if not is_loopback(host):
            _log.warning("whoever can reach %s can use this viewer; it has no password", host)
        if browser and sys.stdout.isatty():
            _open_browser(address)

    if not _is_replay(source):
        viewer = _live_server(source, protocol, settings, placement)
    elif protocol or settings:
        raise InputError(f"{source}: a replay takes no --protocol or --set; to run it anew, view its scenario.toml")
    else:
        viewer = Viewer(Replay(Path(source).expanduser()))
    serve(viewer, host, port, announce)


def _is_replay(source: str) -> bool:
    from roadtalk.launch.scenario.loader import built_in_names
    from roadtalk.results.journal.stream import JOURNAL

    path = Path(source).expanduser()
    if source in built_in_names():
        return (path / JOURNAL).is_file()
    return path.is_dir() or (not path.exists() and not path.suffix and len(path.parts) > 1)


def _live_server(source: str, protocol: list[str] | None, settings: list[str] | None, placement: str) -> "Viewer":
    from roadtalk.launch.placement.options import PLACEMENTS
    from roadtalk.launch.scenario.build import prepare
    from roadtalk.launch.viewer.live_server import LiveServer

    if placement not in PLACEMENTS:
        raise InputError(f"--placement: {unknown('placement', placement, PLACEMENTS)}")
    scenario = load_scenario(source, settings, protocol=protocol)
    prepare(scenario, placement)  # So that what is wrong with a file is said here, and not in the browser.
    return LiveServer(scenario, placement, lambda folder: _log.info("Run folder: %s", folder))


def _open_browser(address: str) -> None:
    import os
    import threading
    import webbrowser

    # With no screen it would be a text browser, which takes over the terminal and cannot show the page.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
