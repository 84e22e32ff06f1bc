import json
import os
import re
import tomllib
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from roadtalk.launch import Scenario, run
from roadtalk.launch.viewer.live_server import LiveServer
from roadtalk.results.journal.records import FORMAT, Body, Chunk, Drawing, Event, Header, Heard, LaneShape, Sent, States
from roadtalk.results.journal.stream import Journal, JournalWriter
from roadtalk.results.viewer.replay import Replay
from roadtalk.results.viewer.server import Viewer
from roadtalk.world.overlays import Overlay
from support.runs import staged
from support.viewing import CHROMIUM, LAPTOP, chromium, served

pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="there is no Chromium on PATH")
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, "CI must install Chromium"
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser):
    """Opens a viewer in a page, and fails the test if the page logs an error or asks anything of another server."""
    with ExitStack() as stack:
        complaints = []

        def opened(viewer):
            address = stack.enter_context(served(viewer))
            page = stack.enter_context(browser.new_page(viewport=LAPTOP))
            page.set_default_timeout(PATIENCE_MS)
            page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(error.stack))
            page.on("request", lambda request: address in request.url or complaints.append(request.url))
            page.goto(address)
            return page

        yield opened
    assert complaints == []


def of_app(page, expression):
    return page.evaluate(f"async () => {{ const {{ app }} = await import('/static/main.js'); return {expression}; }}")


def until(page, condition):
    for _ in range(PATIENCE_MS // 50):
        if of_app(page, condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never came true: {condition}")


def scrub(page, time_s):
    until(page, "app.scene")
    page.locator("#scrub").fill(str(time_s))
    until(page, f"Math.abs(app.scene.timeS - {time_s}) < 1e-6")


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return download.value.path().read_text()


def result_file(page, name):
    if not page.locator("#downloads").is_visible():
        page.get_by_role("button", name="Download", exact=True).click()
    return downloaded(page, page.get_by_role("link", name=name))


def fact(page, name):
    return page.locator(f"#facts dt:text-is('{name}') + dd")


def figure(page, name):
    return page.locator(f"#figures span:text-is('{name}') + b")


def colour_at(page, x_m, y_m):
    place = f"app.view.camera.screenX({x_m}), app.view.camera.screenY({y_m})"
    return of_app(page, f"[...document.getElementById('traffic').getContext('2d').getImageData({place}, 1, 1).data]")


def is_running(process_id):
    try:
        os.kill(process_id, 0)
    except ProcessLookupError:
        return False
    return True


def test_a_live_run_is_set_up_steered_and_saved_to_replay_alike(monkeypatch, show, tmp_path):
    monkeypatch.chdir(tmp_path)
    folders = []
    page = show(LiveServer(Scenario.load("crossroads", duration=600), "process", folders.append))
    page.get_by_label("Junction protocol").select_option("reservation")
    expect(page.get_by_text("reservation settings")).to_be_visible()
    loss = page.locator("[name='radio.loss']")
    loss.fill("150%")
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".field", has=loss).locator(".error")).to_contain_text("outside the limits")
    loss.fill("5%")
    loss.press("Tab")
    expect(loss).to_have_attribute("aria-invalid", "false")
    north = page.locator(".field", has_text="Schedule for north")
    schedule = {"name": "north.csv", "mimeType": "text/csv", "buffer": b"time_s,type,turn\n0,van,left\n"}
    north.locator("input").set_input_files(schedule)
    expect(north).to_contain_text("north.csv")
    assert downloaded(page, north.get_by_role("button", name="Download")).split() == [
        "time_s,type,turn",
        "0.0,van,left",
    ]
    saved = tomllib.loads(downloaded(page, page.get_by_role("button", name="Download scenario")))
    assert (saved["radio"]["loss"], saved["traffic"]["schedule"]) == (0.05, {"north": "north.csv"})

    page.get_by_role("button", name="Start").click()
    expect(page.locator("#phase")).to_have_text("live")
    until(page, "app.scene?.timeS > 0.5")
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#phase")).to_have_text("paused")
    page.wait_for_timeout(500)

    def step_until(locator, text):
        for _ in range(50):
            before_s = of_app(page, "app.run.endS")
            page.get_by_role("button", name="Step", exact=True).click()
            until(page, f"app.scene.timeS > {before_s}")
            if re.fullmatch(text, locator.inner_text()):
                return
        pytest.fail(f"{text} never came")

    page.locator("#node").focus()
    page.locator("#node").select_option("supervisor-j1")
    expect(fact(page, "Process")).to_have_text(re.compile(r"\d+"))
    process_id = int(fact(page, "Process").inner_text())
    assert is_running(process_id)
    page.get_by_role("button", name="Kill").click()
    step_until(fact(page, "State"), "killed")
    page.get_by_role("button", name="Restart").click()
    step_until(fact(page, "Process"), rf"(?!{process_id}$)\d+")
    assert not is_running(process_id)

    page.locator("#node").focus()
    page.locator("#node").select_option("v1")
    page.get_by_role("button", name="Break down").click()
    step_until(fact(page, "State"), "broken down")

    page.locator("#radio [name=loss]").fill("lots")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#radio-error")).to_have_text("loss: 'lots' is not a number")
    page.locator("#radio [name=loss]").fill("40%")
    page.locator("#radio [name=latency]").fill("80ms")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#radio-error")).to_be_empty()
    page.get_by_label("Speed", exact=True).select_option("10")
    page.get_by_role("button", name="Play").click()
    until(page, "app.scene.timeS > 12")
    expect(page.locator("#marks .fault").first).to_be_visible()
    page.get_by_role("button", name="End run").click()
    expect(page.locator("#phase")).to_contain_text("verdict")
    expect(page.get_by_role("button", name="New run")).to_be_visible()

    summary = json.loads(result_file(page, "summary.json"))
    faults = tomllib.loads(result_file(page, "scenario.toml"))["faults"]
    assert [fault["kind"] for fault in faults] == ["kill", "restart", "breakdown", "radio"]
    assert (faults[3]["loss"], faults[3]["latency"]) == (0.4, 0.08)
    assert (summary["placement"], summary["ended"]) == ("process", "interrupted")
    assert run(folders[0] / "scenario.toml", placement="inline").digest == summary["digest"]


def test_a_replay_is_scrubbed_and_its_collision_opened(show, tmp_path):
    spawns = {entry: ["0,car,straight"] for entry in ("north", "east", "south", "west")}
    faults = [{"kind": "freeze", "node": "v1", "at": 2, "duration": 1}]
    result = run(staged(tmp_path, spawns, protocol="none", faults=faults), out=tmp_path / "run", placement="inline")
    chunks = list(Journal(result.folder).chunks())
    crash = next(event for chunk in chunks for event in chunk.events if event.kind == "collision")
    at_5_s = next(states for chunk in chunks for states in chunk.states if states.time_us == 5_000_000).table
    page = show(Viewer(Replay(result.folder)))

    scrub(page, 5)
    assert of_app(page, "app.scene.vehicles.map(({ x, y }) => [x, y])") == [
        list(p) for p in at_5_s[["x_m", "y_m"]].tolist()
    ]
    expect(figure(page, "Collisions")).to_have_text("0")
    page.locator("#scrub").blur()
    page.keyboard.press(".")
    expect(page.locator("#clock")).to_contain_text("0:05.1 /")
    page.keyboard.press("0")
    left, top = of_app(
        page, "[app.view.camera.screenX(app.scene.vehicles[1].x), app.view.camera.screenY(app.scene.vehicles[1].y)]"
    )
    page.locator("#traffic").click(position={"x": left, "y": top})
    expect(page.locator("#node")).to_have_value("v2")
    expect(fact(page, "Speed")).to_have_text("50 km/h")
    expect(page.locator("#speeds")).to_be_visible()

    page.locator("#marks .fault").click()
    expect(fact(page, "State")).to_have_text("frozen")
    expect(page.locator("#alert")).to_contain_text(f"{crash.node} with {crash.other}")
    page.get_by_role("button", name="Show").click()
    until(page, f"Math.abs(app.scene.timeS - {crash.time_us / 1e6}) < 1e-6")
    expect(figure(page, "Collisions")).not_to_have_text("0")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")
    assert of_app(page, f"app.view.camera.x === app.scene.nodes.get('{crash.node}').x")

    assert result_file(page, "vehicles.csv") == (result.folder / "vehicles.csv").read_text()
    assert f"collision,{crash.node}" in result_file(page, "events.csv")


def test_messages_and_overlays_are_drawn_and_filtered_and_names_stay_text(show, tmp_path):
    odd, other = '<img src="x">', "__proto__"
    labels = dict.fromkeys(("scenario", "protocol", "seed", "placement"), odd)
    lane = LaneShape(odd, 4.0, False, [(0, 0), (100, 0)])
    places, ones = np.array([20, 80], dtype=complex), np.ones(2, dtype=int)
    chunk = Chunk(
        bodies=[Body(0, odd, odd, 5.0, 2.0), Body(1, other, odd, 5.0, 2.0)],
        states=[
            States.of(us, np.arange(2), places, ones + 0j, ones, ones - 1, ones - 1) for us in range(0, 10**6, 10**5)
        ],
        events=[
            Event(0, "state", odd, odd),
            Event(0, "state", other, "on green"),
            Event(0, "log", odd, odd),
            Event(900_000, "collision", odd, odd, other),
            Event(900_000, "end", "", odd),
        ],
        sent=[Sent(1, 0, odd, odd, b"\xc0", 1), Sent(2, 0, other, "Reply", b"\xc0", 1)],
        heard=[Heard(1, other, "delivered", 20_000, 20_000, 6000), Heard(2, odd, "loss", None, None, 6000)],
        drawings=[Drawing(0, odd, [Overlay(odd, "tiles", [(50, 0)], "go", 3.0, until_s=0.5)])],
    )
    writer = JournalWriter(tmp_path, Header(FORMAT, labels, 100_000, [lane], {}))
    writer.write(0, 900_000, chunk)
    writer.close()
    page = show(Viewer(Replay(tmp_path)))
    scrub(page, 0.2)
    page.locator("#node").focus()
    page.locator("#node").select_option(odd)

    for holder in ("title", "legend", "types", "layers", "facts", "alert", "log", "sequence"):
        expect(page.locator(f"#{holder}")).to_contain_text(odd)
    assert page.locator("img").count() == 0
    expect(page.locator("#sequence .lost")).to_contain_text("Reply")

    # Both are half way, on arcs that bend 9 m to their left. A body is opaque up to its true length and no further.
    delivered, lost, tile = (50, 9), (50, -9), (50, 0)
    assert colour_at(page, *delivered)[:3] == [0x6F, 0xD3, 0xFF]
    red, green, _, _ = colour_at(page, *lost)
    assert red > 2 * green
    assert [colour_at(page, x_m, 0)[3] for x_m in (82.2, 82.8)] == [255, 0]
    assert colour_at(page, 79, 0)[:3] == [0x45, 0xD6, 0x9A]  # Its state is named green.
    for place, holder, name in ((delivered, "types", odd), (lost, "types", "lost"), (tile, "layers", odd)):
        assert colour_at(page, *place)[3] > 0
        page.locator(f"#{holder} button", has_text=name).click()
        of_app(page, "app.draw()")
        assert colour_at(page, *place)[3] == 0
