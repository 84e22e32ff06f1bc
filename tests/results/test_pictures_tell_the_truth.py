import numpy as np
import pytest
import shapely

from roadtalk.launch import Scenario, run
from roadtalk.results.journal.records import FORMAT, Header, LaneShape
from roadtalk.results.journal.stream import Journal
from roadtalk.results.report import charts, page
from roadtalk.results.report.reading import Recording
from roadtalk.results.report.run import compose
from roadtalk.results.surfaces import junction_surfaces


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    """Cars 90 m apart send CAMs over a quiet 802.11p channel, so most of them are too far to hear each other."""
    trips = [{"id": f"v{number}", "roads": ["highway"], "position": 90 * number} for number in reversed(range(10))]
    scenario = Scenario.load("highway", {"radio.preset": "its-g5"}, trips=trips, drain=4)
    return run(scenario, placement="inline", out=tmp_path_factory.mktemp("run"))


def test_distant_nodes_do_not_make_a_healthy_channel_look_lossy(healthy):
    assert healthy.summary["messages"]["dropped"]["too_weak"] > 0.3 * healthy.summary["messages"]["delivered"]
    outlines = [entry.outline for entry in Journal(healthy.folder).entries()]
    in_viewer = sum(own.lost - own.far_lost for own in outlines) / sum(own.heard - own.far for own in outlines)
    in_report = Recording(Journal(healthy.folder)).messages.fates["Cam"]
    assert in_viewer == pytest.approx(1 - in_report["delivered"] / in_report.total())
    assert in_viewer == pytest.approx(1 - healthy.summary["network"]["pdr"], abs=0.01)
    assert in_viewer < 0.05


def test_latencies_under_a_millisecond_have_more_than_one_bar(healthy):
    with page.style():
        (bars,) = charts.latencies(Recording(Journal(healthy.folder))).figure.axes[0].patches
    assert np.count_nonzero(bars.get_data().values) > 3


def test_the_report_has_the_radios_true_range_and_its_metrics(healthy):
    with page.style():
        composed = compose(healthy.folder)
    assert composed.facts["Radio"] == "802.11p at 23 dBm, range 288 m (median, in the open)"
    assert {"pdr", "freshness", "cbr"} <= {own.name for section in composed.sections for own in section.pictures}


@pytest.mark.parametrize(("names", "paved"), [([":j_0_0", ":j_1_0", ":j_2_0"], True), (["a_0", "b_0", "c_0"], False)])
def test_a_junction_is_paved_between_its_paths_but_an_island_between_roads_is_not(names, paved):
    corners = [(0, 0), (40, 0), (20, 35), (0, 0)]
    lanes = [LaneShape(name, 3.2, True, corners[at : at + 2]) for at, name in enumerate(names)]
    surfaces = junction_surfaces(Header(FORMAT, {}, 100_000, lanes, {}))
    assert any(surface.contains(shapely.Point(20, 12)) for surface in surfaces) == paved
