"""Helpers for the viewer's tests and its benchmark."""

import asyncio
import json
import shutil
import urllib.error
import urllib.request
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from roadtalk.results.viewer.server import serving

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
LAPTOP = {"width": 1440, "height": 810}
_OFFLINE = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@contextmanager
def served(viewer):
    """The address of a viewer that runs in a thread, on loopback."""
    address, stop = Future(), Future()

    async def serve():
        async with serving(viewer, "127.0.0.1", 0) as listening:
            address.set_result(listening)
            await asyncio.wrap_future(stop)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(asyncio.run, serve())
        try:
            yield address.result(timeout=60)
        finally:
            stop.set_result(None)
            running.result()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[f"--{flag}" for flag in _OFFLINE.split()])


def fetch(url, body=None, **headers):
    """The status and the body. With a body, it is a POST."""
    data = None if body is None else json.dumps(body).encode()
    headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): text for name, text in headers.items()}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, data, headers), timeout=120) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def ask(url, body=None):
    status, answer = fetch(url, body)
    assert status == 200, answer
    return json.loads(answer)
