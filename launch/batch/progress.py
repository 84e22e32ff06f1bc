"""Shows on standard error how far a batch of runs has got, and how long is left."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from roadtalk.launch.console_log import printable

_BETWEEN_LINES_S = 10.0


@contextmanager
def counting_runs(
    label: str, total: int, done: int = 0, quiet: bool = False, noun: str = "runs"
) -> Iterator[Callable[[str], None]]:
    """Yields the function to call after each run, with a remark such as "2 failed" or with "".

    A terminal gets a bar; a log gets a line now and then. `done` counts runs that an earlier attempt finished.
    """
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, quiet=quiet)
    label = printable(label)
    started_s, shown_s, earlier = time.monotonic(), -_BETWEEN_LINES_S, done
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[status]}")
    with Progress(*columns, console=console, transient=True, disable=quiet or not console.is_terminal) as bar:
        task = bar.add_task(label, total=total, completed=done, status=f"{done}/{total} {noun}")

        def advance(remark: str) -> None:
            nonlocal done, shown_s
            done += 1
            elapsed_s = time.monotonic() - started_s
            left = timedelta(seconds=round(elapsed_s / (done - earlier) * (total - done)))
            status = ", ".join(filter(None, (f"{done}/{total} {noun}", remark, f"{left} left")))
            bar.update(task, completed=done, status=status)
            if not console.is_terminal and (elapsed_s - shown_s >= _BETWEEN_LINES_S or done == total):
                shown_s = elapsed_s
                console.print(f"{label}: {status}", soft_wrap=True)

        yield advance
