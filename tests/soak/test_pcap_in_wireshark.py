"""Wireshark's own dissectors read the exported pcap. tshark only ever reads a file here."""

import csv
import io
import json
import math
import os
import shutil
import subprocess
import zlib

import pandas as pd
import pytest
from pyproj import Proj

from roadtalk.launch import Scenario, export, run

pytestmark = [
    pytest.mark.short,
    pytest.mark.skipif(not shutil.which("tshark") and not os.environ.get("CI"), reason="there is no tshark on PATH"),
]
FIELDS = {
    "time_s": "frame.time_epoch",
    "protocols": "frame.protocols",
    "malformed": "_ws.malformed",
    "complaint": "_ws.expert.message",
    "station": "its.stationID",
    "latitude": "its.latitude",
    "longitude": "its.longitude",
    "speed": "its.speedValue",
    "heading": "its.headingValue",
    "cause": "its.causeCode",
    "sender_latitude": "geonw.src_pos.lat",
    "data": "data.data",
}
UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
NET = f"""<net><location netOffset="-644000,-5492000" projParameter="{UTM}"/>
<edge id="e" from="a" to="b"><lane id="e_0" index="0" speed="14" length="200" shape="0,0 0,200"/></edge></net>"""


def dissected(result):
    (path,) = export(result.folder, "pcap")
    options = [word for field in FIELDS.values() for word in ("-e", field)]
    text = subprocess.run(
        ["tshark", "-n", "-r", path, "-T", "fields", *options], capture_output=True, check=True
    ).stdout
    packets = list(csv.DictReader(io.StringIO(text.decode()), list(FIELDS), delimiter="\t"))
    assert packets
    assert not any(packet["malformed"] or packet["complaint"] for packet in packets)
    return packets


def cams_with_their_vehicles(result, packets):
    rows = {
        (zlib.crc32(row.vehicle.encode()), round(row.time_s, 1)): row
        for row in pd.DataFrame(result.trajectories).itertuples()
    }
    cams = [packet for packet in packets if packet["protocols"].endswith(":its") and packet["station"]]
    for cam in (cam for cam in cams if not cam["cause"] and cam["speed"]):
        row = rows[int(cam["station"]), round(float(cam["time_s"]), 1)]
        ahead_m = row.length_m / 2
        yield cam, row, row.x_m + ahead_m * math.cos(row.heading_rad), row.y_m + ahead_m * math.sin(row.heading_rad)


def test_cams_have_the_vehicles_places_and_speeds_and_other_messages_are_opaque(tmp_path):
    result = run(Scenario.load("crossroads", apps=["cam"], duration=20), placement="inline", out=tmp_path)
    packets, sent = dissected(result), result.summary["messages"]
    cams = list(cams_with_their_vehicles(result, packets))
    assert (len(packets), len(cams)) == (sent["sent"], sent["by_type"]["Cam"])
    for cam, row, x_m, y_m in cams:
        place_m = int(cam["longitude"]) * 1e-7 * 111_319.5, int(cam["latitude"]) * 1e-7 * 110_574.3
        assert place_m == pytest.approx((x_m, y_m), abs=0.03)
        assert int(cam["speed"]) / 100 == pytest.approx(row.speed_mps, abs=0.011)
        assert abs((int(cam["heading"]) / 10 + math.degrees(row.heading_rad) + 90) % 360 - 180) < 0.2
        assert cam["sender_latitude"] == cam["latitude"]
    assert sum(bytes.fromhex(packet["data"]).startswith(b"Claim\0") for packet in packets) == sent["by_type"]["Claim"]


@pytest.mark.filterwarnings("ignore:.*no two paths")
def test_a_projected_map_gives_real_places_and_true_north(tmp_path):
    (tmp_path / "road.net.xml").write_text(NET)
    scenario = Scenario.load(tmp_path / "road.net.xml", {"traffic.rate": 3000}, apps=["cam"], duration=5)
    result = run(scenario, placement="inline", out=tmp_path / "run")
    cams = list(cams_with_their_vehicles(result, dissected(result)))
    assert cams
    for cam, _, x_m, y_m in cams:
        place_m = Proj(UTM)(int(cam["longitude"]) * 1e-7, int(cam["latitude"]) * 1e-7)
        assert place_m == pytest.approx((x_m + 644_000, y_m + 5_492_000), abs=0.03)
        assert cam["heading"] == "15"  # 2° east of its zone's meridian at 49.6° N, the grid's north is 1.5° off.


def test_hazard_warnings_are_denms(tmp_path):
    result = run("hazard", placement="inline", out=tmp_path)
    messages = pd.DataFrame(result.messages).query("type == 'HazardWarning'").drop_duplicates("id")
    first = json.loads(messages.body.iloc[0])
    denms = [packet for packet in dissected(result) if packet["cause"]]
    assert "94" in {denm["cause"] for denm in denms}
    assert int(denms[0]["longitude"]) * 1e-7 * 111_319.5 == pytest.approx(first["x_m"], abs=0.03)
