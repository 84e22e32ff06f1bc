"""Breaks into an agent that hangs in the caller's own process."""

import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class AgentHung(BaseException):
    """Not an Exception, so that an agent's own handlers let it through."""


class Watchdog:
    """Use `running` around the run, and the watchdog itself around each call into an agent."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._calls = 0  # Odd during a call.

    def __enter__(self) -> None:
        self._calls += 1

    def __exit__(self, *_: object) -> None:
        self._calls += 1

    @contextmanager
    def running(self) -> Iterator[None]:
        # Only a signal also breaks into a blocking call, and only the main thread can take one.
        by_signal = threading.current_thread() is threading.main_thread() and hasattr(signal, "SIGUSR2")
        previous = signal.signal(signal.SIGUSR2, self._on_signal) if by_signal else None
        done = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(threading.get_ident(), by_signal, done), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            if by_signal:
                signal.signal(signal.SIGUSR2, previous)

    def _on_signal(self, *_: object) -> None:
        if self._calls % 2:
            raise AgentHung

    def _watch(self, thread_id: int, by_signal: bool, done: threading.Event) -> None:
        seen, looks = -1, 0
        while not done.wait(self.timeout_s / 4):
            seen, looks = self._calls, looks + 1 if seen == self._calls else 0
            if looks >= 4 and seen % 2 and not _is_debugging(thread_id):
                if by_signal:
                    signal.pthread_kill(thread_id, signal.SIGUSR2)
                else:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread_id), ctypes.py_object(AgentHung))


def _is_debugging(thread_id: int) -> bool:
    """An agent that stands at a breakpoint has not hung."""
    frame = sys._current_frames().get(thread_id)
    while frame and not frame.f_globals.get("__name__", "").startswith(("bdb", "pdb", "pydevd", "_pydevd")):
        frame = frame.f_back
    return frame is not None
