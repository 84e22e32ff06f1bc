"""What a report is made of, how its figures look, and how it is written."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from roadtalk.results.export.csv_files import whole_file
from roadtalk.results.report import FIGURES, discard

WIDTH_IN = 9.6
INK, FAINT, BAD = "#22272e", "#8a929c", "#d11f2f"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Red is kept for what went wrong.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c510a", "#5e3c99", "#666666")
_MARKERS = "os^DvPX"
_LONGEST_LABEL = 40
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.grid": True,
    "axes.axisbelow": True,
    "figure.constrained_layout.hspace": 0.07,
    "figure.constrained_layout.wspace": 0.06,
    "grid.color": "#eceef1",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "savefig.dpi": 170,
    "svg.fonttype": "none",  # Text stays text: it can be searched, and shown in any script.
    "svg.hashsalt": "roadtalk",
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}

Tone: TypeAlias = Literal["good", "doubt", "bad"]


class Picture(NamedTuple):
    name: str  # Of its files.
    figure: Figure
    caption: str


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass
class Section:
    title: str
    text: str = ""
    pictures: list[Picture] = field(default_factory=list)
    table: Table | None = None
    folded: str = ""  # If set, the table is hidden behind these words.
    numbers: bool = False  # Set the table flush right.


@dataclass
class Page:
    title: str
    tone: Tone
    verdict: str
    explanation: str
    facts: dict[str, str]
    sections: list[Section]


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def label(name: object) -> str:
    """A user's name, made fit for a figure: short, and free of what XML cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def write(page: Page, path: Path) -> None:
    folder = path.parent / FIGURES
    discard(path.parent)
    folder.mkdir(exist_ok=True)
    drawings = {picture.name: _save(picture, folder) for section in page.sections for picture in section.pictures}
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with whole_file(path) as partial:
        html = templates.get_template("page.html").render(page=page, drawings=drawings, figures=FIGURES)
        partial.write_text(html, encoding="utf-8", errors="replace")


def _save(picture: Picture, folder: Path) -> Markup:
    drawing = StringIO()
    picture.figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = drawing.getvalue()
    svg = svg[svg.index("<svg") :]
    (folder / f"{picture.name}.svg").write_text(svg, encoding="utf-8")
    picture.figure.set_layout_engine(None)  # It is laid out already, and that is half the work.
    picture.figure.savefig(folder / f"{picture.name}.pdf", metadata={"CreationDate": None})
    return Markup(svg)  # Matplotlib has escaped the text in it.
