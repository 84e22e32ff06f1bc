"""Small files that ask for endless work are refused, whatever would later be left out."""

import gzip

import pytest

from roadtalk.launch import InputError, Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.importers.sumo import departures
from roadtalk.world.inputs.xml_files import XmlQuotas, read_children
from support.sumo_demand import AB, trips_of, write_config

STOP = '<stop lane="b_0" endPos="50" duration="1"/>'
DOUBLING = '<vType id="d0"/>' + "".join(f'<vTypeDistribution id="d{n + 1}" vTypes="d{n} d{n}"/>' for n in range(40))
ENDLESS = {
    "trains": (f'<vType id="t" vClass="rail"/><flow id="f" type="t" {AB} number="1e9"/>', "2,000 vehicles"),
    "copies": (f'<vType id="t" scale="1e30"/><trip id="x" type="t" depart="1000" {AB}/>', "2,000 vehicles"),
    "before the begin": (f'<flow id="f" {AB} begin="-1e9" number="1e9" probability="1"/>', "not used"),
    "no gaps": (f'<flow id="f" {AB} begin="0" number="1e9" period="exp(1e300)"/>', "not used"),
    "laps": ('<vehicle id="v" depart="1000"><route edges="a b c d" repeat="1e9"/></vehicle>', "10,000 edges"),
    "stops": (
        f'<route id="r" edges="a b c d" repeat="2000">{STOP * 200}</route><flow id="f" route="r" number="9"/>',
        "200,000 stops",
    ),
    "cut laps": (
        '<route id="r" edges="a b c d" repeat="2000"/><flow id="f" route="r" departEdge="random" number="900"/>',
        "repeated or cut",
    ),
    "distributions": (DOUBLING, "members of distributions"),
    "references": ('<vType id="a" refId="b"/><vType id="b" refId="a"/>', "round in a circle"),
    "a long id": (f'<flow id="{"x" * 9999}" {AB} number="9"/>', "over 200 bytes"),
}


@pytest.mark.parametrize(("demand", "cause"), ENDLESS.values(), ids=ENDLESS)
def test_endless_demand_is_refused(tmp_path, monkeypatch, demand, cause):
    monkeypatch.setattr(departures, "MAX_VEHICLES", 2000)
    monkeypatch.setattr(departures, "_MOST_UNUSED_DRAWS", 2000)
    with pytest.raises(InputError, match=rf"demand\.rou\.xml: line 1: .*{cause}"):
        trips_of(tmp_path, demand, begin=1000, end=1100)


def test_a_regular_flow_that_began_long_ago_costs_nothing(tmp_path):
    trips = trips_of(tmp_path, f'<flow id="f" {AB} begin="0" number="1e12" period="4"/>', begin="1e9", end="1000000010")
    assert [trip.depart_s for trip in trips] == [0, 4, 8]


def test_includes_that_fan_out_are_refused(tmp_path):
    for level in range(7):
        inner = f'<include href="{level + 1}.xml"/>' * 10 if level < 6 else ""
        (tmp_path / f"{level}.xml").write_text(f"<routes>{inner}</routes>")
    with pytest.raises(InputError, match="limit of 5,000 files"):
        trips_of(tmp_path, '<include href="0.xml"/>')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"<routes>" + b"<v/>" * 700_001, "limit of 700,000 XML elements"),
        (b"<routes><!--" + b" " * 10_000_000, "longer than the limit of 8 MiB"),
        (b'<!DOCTYPE routes [<!ATTLIST trip depart CDATA "0">]><routes/>', "nor are attribute defaults"),
    ],
    ids=["elements", "one comment", "defaults"],
)
def test_a_small_gzip_with_too_much_in_it_is_refused(tmp_path, text, cause):
    (tmp_path / "more.xml.gz").write_bytes(gzip.compress(text, 1))
    with pytest.raises(InputError, match=rf"more\.xml\.gz: .*{cause}"):
        trips_of(tmp_path, '<include href="more.xml.gz"/>')


def test_a_file_that_changes_after_the_duration_was_read_is_read_again(tmp_path):
    scenario = Scenario.load(write_config(tmp_path, f'<trip id="x" depart="5" {AB}/>', end="-1"))
    (tmp_path / "demand.rou.xml").write_text(f'<routes><trip id="other" depart="5" {AB}/></routes>')
    assert [trip.id for trip in stage(scenario).trips] == ["other"]


def test_a_long_read_logs_its_progress(tmp_path, monkeypatch, caplog):
    path = tmp_path / "long.xml"
    path.write_text(f"<routes>{' ' * 600_000}</routes>")
    monkeypatch.setattr("roadtalk.world.inputs.progress.BETWEEN_LINES_S", 0)
    with caplog.at_level("INFO", "roadtalk"):
        list(read_children(path))
    assert caplog.messages == [f"Reading {path}: {share}%" for share in (43, 87, 100)]


def test_a_user_can_lift_the_limit_on_elements(tmp_path, monkeypatch):
    (tmp_path / "three.xml").write_text("<routes><a/><b/><c/></routes>")
    with pytest.raises(InputError, match="set ROADTALK_LARGE_FILES=1"):
        list(read_children(tmp_path / "three.xml", XmlQuotas(most_elements=2)))
    monkeypatch.setenv("ROADTALK_LARGE_FILES", "1")
    assert len(list(read_children(tmp_path / "three.xml", XmlQuotas(most_elements=2)))) == 3
