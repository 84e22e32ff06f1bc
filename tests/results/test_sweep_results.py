import re
import shutil
from itertools import islice, product

import msgspec
import pytest

from roadtalk.launch import InputError
from roadtalk.results.metrics import intervals
from roadtalk.results.report import page, report, sweep_figures
from roadtalk.results.sweeps import Axis, Outcome, Point, Sweep, SweepPlan, collisions_in_words
from support.runs import SAMPLES
from support.sweeps import rows_of

HOSTILE = "=1+<i>$x$\x07"


def made_up(axes, delay_of):
    """Two seeds at each point, one second either side of the given delay."""
    points, outcomes = [], {}
    for number, values in enumerate(product(*(axis.values for axis in axes))):
        points.append(Point(list(values), "", [f"{number}-1", f"{number}-2"]))
        for fingerprint, off_s in zip(points[-1].fingerprints, (-1, 1), strict=True):
            summary = {"verdict": "ok", "collisions": 0, "delay_s": {"mean": delay_of(*values) + off_s}}
            outcomes[fingerprint] = Outcome(fingerprint=fingerprint, summary=summary)
    return Sweep(SweepPlan(scenario=HOSTILE, axes=axes, seeds=[1, 2], points=points), outcomes, None)


def test_intervals_match_the_printed_tables():
    assert intervals.of_mean([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - 1.963, 3 + 1.963), abs=1e-3)
    assert intervals.of_mean([4.0]) == (4.0, None, None)
    assert intervals.of_mean([0, 0, 3], least=0).low == 0
    assert intervals.of_share(0, 5) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 5)))
    assert intervals.of_share(3, 10) == pytest.approx((0.3, 0.0667, 0.6525), abs=1e-4)
    assert intervals.of_share(4, 4).high == 1


def test_no_collision_comes_with_its_upper_bound():
    assert collisions_in_words(0, 5) == "0 of 5 (under 53%)"
    assert collisions_in_words(0, 1000) == "0 of 1,000 (under 0.37%)"
    assert collisions_in_words(3, 10) == "3 of 10 (6.6 to 66%)"


def test_each_line_and_cell_shows_its_own_runs():
    axes = [Axis("radio.loss", "share", [0.5, 0]), Axis("protocol", "", ["a", "b"]), Axis("road.lanes", "", [1, 2, 3])]
    sweep = made_up(axes, lambda loss, protocol, lanes: 100 * lanes + 10 * (protocol == "b") + 2 * loss)
    with page.style():
        by_loss, (heat,) = list(islice(sweep_figures.curves(sweep), 3)), sweep_figures.heat_maps(sweep)
    assert by_loss[-1].title == "Against radio.loss, at road.lanes = 3"
    (last,) = by_loss[-1].pictures
    lines = [line.get_xydata().tolist() for line in last.figure.axes[0].lines if line.get_marker() != "None"]
    assert lines == [[[0, 300], [50, 301]], [[0, 310], [50, 311]]]
    assert heat.pictures[0].figure.axes[3].collections[0].get_array().tolist() == [[110, 111], [210, 211], [310, 311]]


def test_points_whose_runs_collided_or_timed_out_are_marked():
    sweep = made_up([Axis("radio.loss", "share", [0, 0.5, 0.9])], lambda loss: 10 - 10 * loss)
    sweep.outcomes["1-1"].summary["verdict"], sweep.outcomes["2-2"].summary["verdict"] = "unfinished", "collision"
    with page.style():
        (picture,) = next(sweep_figures.curves(sweep)).pictures
    hollow = [line for line in picture.figure.axes[0].lines if line.get_markerfacecolor() == "none"]
    assert {line.get_marker(): line.get_xydata().tolist() for line in hollow} == {"o": [[90, 1]], "s": [[50, 5]]}
    assert "a run collided" in [text.get_text() for text in picture.figure.legends[0].texts]


def test_delivery_against_distance_is_pooled_by_attempts():
    sweep = made_up([Axis("radio.loss", "share", [0.5])], lambda _: 0)
    for name, pdr, attempts in (("0-1", 1.0, 10), ("0-2", 0.5, 40)):
        curve = {"distance_m": [12.5], "pdr": [pdr], "attempts": [attempts]}
        sweep.outcomes[name].summary["network"] = {"pdr": pdr, "pdr_by_distance": curve}
    assert (sweep.pdr_by_distance, sweep.summary[0]["pdr"]) == ([[(12.5, 0.6, 50)]], 0.75)


def test_names_stay_text_in_the_page_and_in_a_spreadsheet(tmp_path):
    sweep = made_up([Axis("protocol", "", [HOSTILE, "_b"])], lambda _: -2)
    (tmp_path / "sweep.json").write_bytes(msgspec.json.encode(sweep.plan))
    (tmp_path / "runs.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(sweep.outcomes.values()))
    sweep.write_tables(tmp_path)
    html = report(tmp_path).read_text(encoding="utf-8")
    assert "<i>" not in html and re.search(r"<text[^>]*>=1\+&lt;i&gt;\$x\$ </text>", html)
    assert "No collision in 4 runs" in html and "That is 0 of 4 (under 61%) over all points" in html
    assert "Each point has 2 runs" in html and "0 of 2 (under 85%)" in html
    assert [(row["protocol"], row["delay_s"]) for row in rows_of(tmp_path / "summary.csv")] == [
        (f"'{HOSTILE}", "-2.0"),
        ("_b", "-2.0"),
    ]


def test_a_folder_of_format_1_is_still_read():
    sweep = Sweep.read(SAMPLES / "sweep-1")
    assert [(row["protocol"], row["seed"], row["verdict"]) for row in sweep.runs] == [
        ("none", 1, "ok"),
        ("polling", 1, "ok"),
    ]
    assert sweep.summary[1]["delay_s"] > sweep.summary[0]["delay_s"]


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("sweep.json", '{"format": 2}', "format 2.*upgrade"),
        ("sweep.json", '{"format": 1, "scenario": "", "axes": [], "seeds": [], "points": []}', "damaged"),
        ("runs.jsonl", "{}\n", "line 1: it is damaged"),
    ],
)
def test_a_damaged_or_newer_folder_is_bad_input(name, content, complaint, tmp_path):
    shutil.copytree(SAMPLES / "sweep-1", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=complaint):
        report(tmp_path)
