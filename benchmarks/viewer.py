"""How soon the viewer opens a one-hour run, and how long a frame of 1,000 vehicles takes, in headless Chromium."""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.results.journal.records import Body, Chunk, Event, Heard, Sent, States
from roadtalk.results.journal.stream import JOURNAL, Journal, JournalWriter
from roadtalk.results.recorder import header_of
from roadtalk.results.viewer.replay import Replay
from roadtalk.results.viewer.server import Viewer

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.viewing import CHROMIUM, LAPTOP, chromium, served

VEHICLES = 1000
OPEN_S, FRAME_MS = 2.0, 33.0
STEP_US = 100_000

SCENE_AT = """async (timeS) => {
  const { app } = await import("/static/main.js");
  const frame = () => new Promise(requestAnimationFrame);
  while (!app.run) await frame();
  app.playback.seek(timeS);
  app.invalidate();
  while (app.scene?.timeS !== app.playback.timeS) await frame();
}"""

# Reading a pixel back makes the browser finish painting, which it would otherwise do outside the timing.
FRAMES_MS = """async ([scale, panning]) => {
  const { app } = await import("/static/main.js");
  const times = [];
  app.view.fit();
  if (scale) app.view.camera.scale = scale;
  for (let frame = 0; frame < 120; frame++) {
    await new Promise(requestAnimationFrame);
    const started = performance.now();
    app.playback.timeS = 2 + frame / 64;
    if (panning) app.view.camera.pan(frame % 2 ? 1 : -1, 0);
    app.draw();
    for (const id of ["road", "traffic"]) document.getElementById(id).getContext("2d").getImageData(0, 0, 1, 1);
    times.push(performance.now() - started);
  }
  if (app.scene.timeS !== app.playback.timeS || app.scene.vehicles.length < 1000) throw new Error("nothing was drawn");
  return times;
}"""


def write_crowd(folder: Path) -> None:
    """Made up, since only its size matters: vehicles all over the grid, each sending two messages a second."""
    road, draws = stage(Scenario.load("grid")).road, random.Random(1)
    lanes = draws.choices([lane for lane in road.lanes if lane.road], k=VEHICLES)
    starts, ends = (np.array([complex(*lane.points[end, :2]) for lane in lanes]) for end in (0, -1))
    shares, serials = np.array([draws.random() for _ in lanes]), np.arange(VEHICLES)
    chunk = Chunk(bodies=[Body(serial, f"v{serial}", "car", 4.5, 1.8) for serial in range(VEHICLES)])
    chunk.events = [Event(0, "state", body.vehicle, draws.choice(["asking", "cleared"])) for body in chunk.bodies]
    for time_us in range(0, 50 * STEP_US, STEP_US):
        centres = starts + (ends - starts) * ((shares + time_us / 2e7) % 1)
        chunk.states.append(States.of(time_us, serials, centres, ends - starts, shares * 14, serials * 0, serials % 3))
        for sender in draws.sample(range(VEHICLES), VEHICLES // 5):
            fate = draws.choices(["delivered", "loss"], [9, 1])[0]
            receiver = np.abs(centres - centres[sender]).argsort()[draws.randrange(1, 60)]
            chunk.sent.append(Sent(len(chunk.sent), time_us, f"v{sender}", "Claim", b"", 1))
            chunk.heard.append(Heard(len(chunk.heard), f"v{receiver}", fate, 20_000, None, None))
    chunk.events.append(Event(time_us, "end", "", "time; verdict unfinished"))
    labels = {"scenario": "crowd", "protocol": "none", "seed": 1, "placement": "inline"}
    folder.mkdir()
    writer = JournalWriter(folder, header_of(labels, road, STEP_US, ()))
    writer.write(0, time_us, chunk)
    writer.close()


def cpu_clock(page):
    """Reads the CPU time of the page's own thread, which other work on the machine does not inflate."""
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    return lambda: next(
        m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
    )


def time_opening(browser, folder: Path) -> None:
    page = browser.new_page(viewport=LAPTOP)
    busy_s, before, started_s = cpu_clock(page), os.times(), time.perf_counter()
    command = [sys.executable, "-m", "roadtalk.launch.cli", "view", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            listening_s = time.perf_counter()
            page.goto(address)
            page.evaluate(SCENE_AT, 0)
            opened_s = time.perf_counter()
            page.evaluate(SCENE_AT, 3500)
            print(f"from the command to the first frame: {opened_s - started_s:.2f} s ({OPEN_S:g} s wanted)")
            print(f"  of which loading the page: {opened_s - listening_s:.2f} s")
            print(f"a jump to the last minutes: {time.perf_counter() - opened_s:.2f} s")
            page_s = busy_s()
        finally:
            page.close()
            server.terminate()
    after = os.times()
    server_s = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"CPU for both: {server_s:.2f} s in the server, {page_s:.2f} s in the page")


def count_reading(folder: Path) -> None:
    replay, read = Replay(folder), []
    chunk = replay.journal.chunk
    replay.journal.chunk = lambda entry: read.append(entry) or chunk(entry)
    for number in (0, 1, 1750, 1751):
        replay.window(number)
    chunks, megabytes = len(list(Journal(folder).entries())), (folder / JOURNAL).stat().st_size / 1e6
    print(f"chunks read for both: {len(read)} of {chunks} ({megabytes:.1f} MB in all)")


def time_frames(browser, folder: Path) -> None:
    with served(Viewer(Replay(folder))) as address, browser.new_page(viewport=LAPTOP) as page:
        page.goto(address)
        page.evaluate(SCENE_AT, 2)
        busy_s = cpu_clock(page)
        print(f"a frame of {VEHICLES:,} vehicles ({FRAME_MS:g} ms wanted):")
        for name, view in (("all in view", [0, False]), ("all in view, panning", [0, True]), ("close", [3.5, True])):
            before_s = busy_s()
            times_ms = page.evaluate(FRAMES_MS, view)
            cpu_ms = (busy_s() - before_s) * 1000 / len(times_ms)
            median_ms, p95_ms = statistics.median(times_ms), statistics.quantiles(times_ms, n=20)[-1]
            print(f"  {name}: median {median_ms:.1f} ms, p95 {p95_ms:.1f} ms, CPU {cpu_ms:.1f} ms")


def main() -> None:
    """An argument names a run folder of an hour or more, in place of the one that is made here."""
    if not CHROMIUM:
        print("skipped: there is no Chromium on PATH")
        return
    with tempfile.TemporaryDirectory() as scratch:
        hour = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/hour")
        if not sys.argv[1:]:
            run(Scenario.load("crossroads", duration=3600), out=hour, placement="inline")
        write_crowd(Path(scratch) / "crowd")
        with chromium() as browser:
            time_opening(browser, hour)
            count_reading(hour)
            time_frames(browser, Path(scratch) / "crowd")


if __name__ == "__main__":
    main()
