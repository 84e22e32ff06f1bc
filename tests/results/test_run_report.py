import re
from xml.etree import ElementTree

import pytest

from roadtalk.launch import InputError, export, run
from roadtalk.results.journal.stream import Journal
from roadtalk.results.report import collisions, page, report
from roadtalk.results.report import run as run_report
from roadtalk.results.report.reading import Recording
from support.runs import exported, staged

NAME = "<script>alert(1)</script> $\\frac$ 東京"
FIGURES = {"pdr", "collision-1", "encounters", "map", "distance", "delay", "vehicles", "messages"}


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    """Two cars meet under `claim`, and hear nothing of one another."""
    folder = tmp_path_factory.mktemp("crash")
    spawns = {"north": ["0,car,straight"], "east": ["0,car,straight"]}
    values = {"radio.loss": 1, "road.arm_length": 60}
    result = run(
        staged(folder, spawns, "crossroads", values, protocol="claim", name=NAME), out=folder, placement="inline"
    )
    assert result.summary["collisions"] == 1
    return result


def test_the_page_stands_alone_leads_with_the_verdict_and_keeps_names_as_text(crash):
    figures = crash.folder / "figures"
    figures.mkdir()
    for name in ("collision-2.svg", "mine.svg"):
        (figures / name).touch()
    (crash.folder / "report.html").write_text('<figure id="collision-2">')

    html = report(crash.folder).read_text(encoding="utf-8")
    assert html.index("<strong>Collision: 1 pair") < html.index("<svg")
    assert set(re.findall(r'<figure id="(.*?)"', html)) == FIGURES
    assert "&lt;script&gt;alert(1)" in html and "<script" not in html
    assert all(link.startswith(("#", "data:", "figures/")) for link in re.findall(r'(?:href|src)="(.*?)"', html))
    assert {path.name for path in figures.iterdir()} == {"mine.svg"} | {
        f"{name}.{suffix}" for name in FIGURES for suffix in ("svg", "pdf")
    }
    assert "Claim" in "".join(ElementTree.parse(figures / "collision-1.svg").getroot().itertext())


def test_the_sequence_diagram_accounts_for_every_message_and_marks_the_lost(crash):
    recording = Recording(Journal(crash.folder))
    (collision,) = recording.collisions
    before = [row for row in exported(crash.folder, "messages") if float(row["sent_s"]) < collision.time_us / 1e6]
    with page.style():
        section = collisions.section(recording, collision, 1)
    words = [text.get_text() for text in section.pictures[0].figure.axes[1].texts]
    assert len(section.table.rows) == len(before)
    assert sum(int(n) for text in words for n in re.findall(r"Claim ×(\d+): loss", text)) == len(before) > 0


def test_a_killed_run_is_reported_as_far_as_its_journal_goes(crash, tmp_path):
    journal = Journal(crash.folder)
    first = next(journal.entries())
    (tmp_path / "journal.msgpack").write_bytes(journal.path.read_bytes()[: first.offset + 1])
    with page.style():
        composed = run_report.compose(tmp_path)
    assert (composed.tone, composed.verdict) == ("doubt", "Unfinished: no collision so far")
    assert "killed" in composed.explanation


def test_a_folder_with_no_results_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_parquet_holds_what_csv_holds_with_types(crash):
    parquet = pytest.importorskip("pyarrow.parquet")
    for path in export(crash.folder, "parquet"):
        rows = parquet.read_table(path).to_pylist()
        assert any(isinstance(cell, float) for cell in rows[0].values())
        as_text = [{key: "" if cell is None else str(cell) for key, cell in row.items()} for row in rows]
        assert as_text == exported(crash.folder, path.stem)


def test_an_unknown_format_is_bad_input(crash):
    with pytest.raises(InputError, match="did you mean 'parquet'"):
        export(crash.folder, "parqet")
