"""Nothing in a SUMO file is ignored in silence."""

import importlib.util
import re
import runpy
import subprocess
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest

from roadtalk.world.importers import sumo
from roadtalk.world.importers.sumo import loading
from roadtalk.world.importers.sumo.support import support_of, table
from support.sumo_files import LINE, world_of, write_case

ROOT = Path(__file__).parents[2]
XS = "{http://www.w3.org/2001/XMLSchema}"
TRIP = '<trip id="x" depart="0" from="a" to="b"/>'
PACKAGE = importlib.util.find_spec("sumo")
HOME = Path(PACKAGE.submodule_search_locations[0]) if PACKAGE else None
needs_sumo = pytest.mark.skipif(not HOME, reason="the sumo extra is not installed")


def definitions(path, found):
    """The named types and the root elements of a schema and of those that it includes."""
    for node in ElementTree.parse(path).getroot():
        if node.tag == f"{XS}include":
            definitions(path.parent / node.get("schemaLocation"), found)
        else:
            found["root" if node.tag == f"{XS}element" else "type", node.get("name")] = node
    return found


def members(node, known):
    """The attributes and the child elements that a schema gives an element."""
    for name in (node.get("type"), node.get("base"), node.get("ref")):
        if ("type", name) in known:
            yield from members(known["type", name], known)
    for child in node:
        yield from [child] if child.tag in (f"{XS}element", f"{XS}attribute") else members(child, known)


def unlisted(node, known):
    tag = node.get("name")
    for member in members(node, known):
        name = member.get("name")
        if member.tag == f"{XS}attribute":
            values = [choice.get("value") for choice in member.iter(f"{XS}enumeration")] or [""]
            yield from (f"{tag} {name}={value}" for value in values if not support_of(tag).status(name, value))
        elif not (status := support_of(tag).status("param:any" if name == "param" else f"<{name}>")):
            yield f"{tag} <{name}>"
        elif status == "honoured":
            yield from unlisted(member, known)


def warning_of(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        world_of(path)
    return " ".join(str(warning.message).partition("not modelled: ")[2] for warning in caught)


@needs_sumo
@pytest.mark.parametrize("root", ["net", "routes", "additional"])
def test_the_table_has_all_that_sumos_schemas_hold(root):
    known = definitions(HOME / "data" / "xsd" / f"{root}_file.xsd", {})
    assert len(list(members(known["root", root], known))) > 10
    assert sorted(set(unlisted(known["root", root], known))) == []


@needs_sumo
def test_the_table_has_every_option_under_each_of_its_names(tmp_path):
    known = definitions(HOME / "data" / "xsd" / "sumoConfiguration.xsd", {})
    sections = members(known["root", "sumoConfiguration"], known)
    names = {option.get("name") for section in sections for option in members(section, known)}
    subprocess.run([HOME / "bin" / "sumo", "--save-template", tmp_path / "all"], check=True, capture_output=True)
    for option in ElementTree.parse(tmp_path / "all").iter():
        names.update(option.get("synonymes", "").split() if option.tag in names else ())
    assert len(names) > 500
    assert sorted(name for name in names if not support_of("configuration").status(name)) == []


def test_whatever_is_called_honoured_is_named_in_the_importer():
    folder = Path(sumo.__file__).parent
    source = "".join(
        path.read_text(encoding="utf-8") for path in (*folder.glob("*.py"), folder.parent / "buildings.py")
    )
    honoured = {entry for support in table() for entry, status in support.entries.items() if status == "honoured"}
    names = {entry.removeprefix("param:").partition("=")[0].strip("<>-*") for entry in honoured}
    composed = {"fromTaz", "toTaz", "fromJunction", "toJunction", "vTypes", "laneType"}
    assert sorted(name for name in names - composed if not re.search(rf"\b{re.escape(name)}\b", source)) == []


def test_the_page_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "make_sumo_support.py"))["page"]()
    assert (ROOT / "docs" / "reference" / "sumo-support.md").read_text(encoding="utf-8") == written, "run `make docs`"


@needs_sumo
@pytest.mark.parametrize(
    "options",
    [
        "--grid --grid.number 3 -L 3 --default-junction-type traffic_light --tls.default-type actuated",
        "--spider --spider.omit-center -L 2 --no-internal-links",
        "--rand --rand.iterations 25 -L 2 --lefthand --sidewalks.guess --default.speed 13 --crossings.guess",
    ],
)
def test_a_plain_network_gives_no_warning(tmp_path, options):
    path = tmp_path / "plain.net.xml"
    subprocess.run([HOME / "bin" / "netgenerate", *options.split(), "-o", path], check=True, capture_output=True)
    assert loading.load(path, False, [], 1.0, 1)[2] == {}


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"demand": f'<vType id="t" sigma="0.5"/><vType id="u" sigma="1"/>{TRIP}'}, "vType: sigma (2)"),
        ({"demand": f'<vType id="t" sigma="0.0" color="red"/>{TRIP}'}, ""),
        ({"demand": f'<vType id="t"><carFollowing-W99 cc1="1"/></vType>{TRIP}'}, "carFollowing-W99: cc1 (1)"),
        ({"demand": f'<vType id="t" carFollowModel="ACC"/>{TRIP}'}, "vType: carFollowModel=ACC (1)"),
        (
            {"demand": TRIP.replace("/>", ' departlane="0"/>')},
            "trip: unknown departlane [did you mean departLane?] (1)",
        ),
        ({"demand": TRIP.replace("/>", '><param key="owner" value="me"/></trip>')}, ""),
        (
            {"demand": TRIP.replace("/>", '><param key="has.glosa.device" value="1"/></trip>')},
            "trip: param:has.glosa.device (1)",
        ),
        ({"demand": f"{TRIP}<vehicel/>"}, "unknown <vehicel> [did you mean <vehicle>?] (1)"),
        ({"additional": '<rerouter id="r" edges="a"><interval end="9"/></rerouter>'}, "<rerouter> (1)"),
        ({"network": LINE.replace("</edge>", '<stopOffset value="5"/></edge>')}, "edge: <stopOffset> (2)"),
        (
            {"network": LINE + '<tlLogic id="T" type="NEMA"><phase duration="5" state="G" vehext="2"/></tlLogic>'},
            "phase: vehext (1); tlLogic: type=NEMA (1)",
        ),
    ],
)
def test_what_is_not_honoured_is_named_with_a_count(tmp_path, files, words):
    assert warning_of(write_case(tmp_path, **{"demand": TRIP} | files)) == words


def test_options_are_warned_of_unless_they_change_nothing(tmp_path):
    path = write_case(tmp_path, TRIP)
    options = '<seed value="3"/><tripinfo-output value="t"/><time-to-teleport value="-1"/><scael value="2"/></time>'
    path.write_text(path.read_text().replace("</time>", options))
    assert warning_of(path) == "options: seed (1), unknown scael [did you mean scale?] (1)"


def test_the_warning_is_bounded(tmp_path):
    warning = warning_of(write_case(tmp_path, TRIP + "".join(f"<z{number}/>" for number in range(1000))))
    assert (warning.count("unknown"), "yet other things (900)" in warning) == (100, True)
