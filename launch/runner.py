"""Runs a scenario from Python."""

import asyncio
import signal
import threading
import time
import tomllib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.control import Remote, check_speed
from roadtalk.launch.fleet import Fleet, FleetLost
from roadtalk.launch.placement.options import DEFAULT_WAIT_S, PlacementOptions
from roadtalk.launch.result import Interrupted, Result, RunFailed
from roadtalk.launch.run_folders import SCENARIO, claim_folder, locked
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.fault_names import check_faults
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.provenance import VERSION, code_hash
from roadtalk.launch.scenario.saving import changes_since_saved
from roadtalk.nodes.updates import Injected, Update
from roadtalk.protocols import registry
from roadtalk.world.inputs.errors import NO_ROOM, InputError


def run(
    scenario: Scenario | str | Path,
    *,
    out: str | Path | None = None,
    placement: str | None = None,
    speed: float | None = None,
    overwrite: bool = False,
    on_update: Callable[[Update], None] | None = None,
    remote: Remote | None = None,
    hosts: int | None = None,
    listen: str | None = None,
    keys: str | Path | None = None,
    cluster: str | None = None,
    wait: float = DEFAULT_WAIT_S,
) -> Result:
    """Run a scenario to its end. With `out`, also write a run folder there.

    `speed` paces the run to the wall clock: 1 is real time. `on_update` is called with progress and collisions.
    A `remote` pauses and steps the run, and injects faults into it.
    `placement` is `process`, or `inline` for a protocol or app from a notebook cell, or `packed` where there are hosts.
    `hosts` says how many. They are forked here, unless
    they connect to `listen` with the `keys` or are started on the Dask `cluster`; either may take `wait` seconds.
    Raises InputError for bad input and RunFailed if code fails. Ctrl-C saves the results so far before it is raised.
    """
    placement_options = PlacementOptions.of(placement or _only_placement(scenario), hosts, listen, keys, cluster, wait)
    return run_placed(scenario, placement_options, out, speed, overwrite, on_update, remote)


def run_placed(
    scenario: Scenario | str | Path,
    placement_options: PlacementOptions,
    out: str | Path | None,
    speed: float | None,
    overwrite: bool,
    on_update: Callable[[Update], None] | None,
    remote: Remote | None = None,
) -> Result:
    own_remote, loaded, interrupt = remote or Remote(), threading.Event(), threading.Event()
    with _stopping_on_signals(own_remote, loaded, interrupt):
        result = _execute(
            scenario, own_remote, bool(remote), out, placement_options, speed, overwrite, on_update, loaded.set
        )
    if interrupt.is_set():
        raise Interrupted(result)
    return result


async def run_async(
    scenario: Scenario | str | Path,
    *,
    out: str | Path | None = None,
    placement: str | None = None,
    speed: float | None = None,
    overwrite: bool = False,
    on_update: Callable[[Update], None] | None = None,
    remote: Remote | None = None,
    hosts: int | None = None,
    listen: str | None = None,
    keys: str | Path | None = None,
    cluster: str | None = None,
    wait: float = DEFAULT_WAIT_S,
) -> Result:
    """`run` for asyncio tests and notebooks. Cancelling it stops the fleet and saves the results so far."""
    placement_options = PlacementOptions.of(placement or _only_placement(scenario), hosts, listen, keys, cluster, wait)
    loop, own_remote = asyncio.get_running_loop(), remote or Remote()

    def report(update: Update) -> None:
        if on_update:
            loop.call_soon_threadsafe(on_update, update)

    running = loop.run_in_executor(
        None, _execute, scenario, own_remote, bool(remote), out, placement_options, speed, overwrite, report
    )
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        own_remote.stop()
        await asyncio.wait([running])
        raise


def _only_placement(scenario: Scenario | str | Path) -> str | None:
    return "inline" if isinstance(scenario, Scenario) and scenario.in_memory else None


def _execute(
    scenario: Scenario | str | Path,
    remote: Remote,
    steered: bool,
    out: str | Path | None,
    placement_options: PlacementOptions,
    speed: float | None,
    overwrite: bool,
    on_update: Callable[[Update], None] | None,
    on_loaded: Callable[[], None] = lambda: None,
) -> Result:
    started_s = time.monotonic()
    check_speed(speed)
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario)
    if scenario.in_memory and placement_options.placement != "inline":
        raise InputError(f"placement: {registry.only_in_this_process(scenario.in_memory[0])}, or use `inline`")
    folder = None if out is None else Path(out).expanduser()

    def report(update: Update | Injected) -> None:
        if isinstance(update, Injected):
            if setup.folder:
                _amend(setup.folder / SCENARIO, [update.fault])
        elif on_update:
            on_update(update)

    with ExitStack() as stack:
        fleet = None if placement_options.placement == "inline" else Fleet(placement_options, stack)
        setup = prepare(scenario, placement_options.placement, speed, folder and folder.resolve())
        made_from = {"version": VERSION, "code": code_hash(), "inputs": scenario.input_hashes()}
        setup = replace(setup, labels=setup.labels | made_from)
        for change in changes_since_saved(scenario):
            warnings.warn(f"{scenario.name}: {change}, so the results may differ", stacklevel=1)
        if fleet:
            fleet.make_room(setup, scenario)
        on_loaded()
        if folder:
            stack.enter_context(locked(folder))
            claim_folder(folder, scenario, overwrite)
        commands, paused = remote.attach(lambda fault: check_faults([fault], setup.nodes, setup.trips))
        setup = replace(setup, steered=steered, paused=paused)
        if fleet:
            start = fleet.run
        else:
            from roadtalk.nodes.runtime.inline import run_inline as start  # The physics is slow to import.
        try:
            result = Result(start(setup, report, commands, started_s), folder)
        except FleetLost as error:
            raise RunFailed(str(error)) from None
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            raise RunFailed(f"{folder}: cannot write the results: {error.strerror}") from None
    if result.summary["ended"] == "interrupted" and steered and setup.folder:
        _amend(setup.folder / SCENARIO, stop_at=result.summary["sim_s"])
    if result.summary["ended"] == "failed":
        raise RunFailed(result.summary["error"], result)
    if folder or steered or scenario.keys.outside or result.summary["ended"] == "interrupted":
        return result
    return replace(result, _repeat=partial(_run_again, scenario))


def _run_again(scenario: Scenario, folder: Path) -> Result:
    with warnings.catch_warnings(action="ignore"):  # They were given the first time.
        return run(scenario, out=folder, placement="inline")


def _amend(path: Path, faults: Sequence[Fault] = (), **keys: object) -> None:
    """Add what the remote control did to the run folder's scenario, so that it replays the same."""
    values: dict[str, Any] = tomllib.loads(path.read_text(encoding="utf-8")) | keys
    values["faults"] += [fault.as_table() for fault in faults]
    draft = path.with_suffix(".part")
    draft.write_text(tomli_w.dumps(values), encoding="utf-8")
    draft.replace(path)


@contextmanager
def _stopping_on_signals(remote: Remote, loaded: threading.Event, interrupt: threading.Event) -> Iterator[None]:
    """Let the first Ctrl-C or SIGTERM end a load at once, or the run between two steps. A second one acts as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def on_signal(*_: object) -> None:
        if not loaded.is_set():
            raise KeyboardInterrupt
        interrupt.set()
        remote.stop()
        restore()

    for number in previous:
        signal.signal(number, on_signal)
    try:
        yield
    finally:
        restore()
