"""Reports: one HTML file that opens offline, with its figures beside it as SVG and PDF."""

import re
from pathlib import Path

from roadtalk.world.inputs.errors import InputError

REPORT, FIGURES = "report.html", "figures"


def report(folder: str | Path) -> Path:
    """Write report.html and figures/ into the folder of a run or a sweep, and return the path of the page."""
    # Imported here, since matplotlib is slow to load and most users of this package want none of it.
    from roadtalk.results.report import page
    from roadtalk.results.sweeps import PLAN

    folder = Path(folder).expanduser()
    try:
        with page.style():
            if (folder / PLAN).exists():
                from roadtalk.results.report.sweep import compose
            else:
                from roadtalk.results.report.run import compose
            page.write(compose(folder), folder / REPORT)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write the report: {error.strerror}") from None
    return folder / REPORT


def discard(folder: Path) -> None:
    """Remove a folder's report with the figures that it shows. Any other file among the figures is the user's."""
    if (folder / REPORT).is_file():
        for name in re.findall(rb'<figure id="([\w-]+)">', (folder / REPORT).read_bytes()):
            for suffix in ("svg", "pdf"):
                (folder / FIGURES / f"{name.decode()}.{suffix}").unlink(missing_ok=True)
        (folder / REPORT).unlink()
