import pytest

from roadtalk.launch import run
from support.runs import exported
from support.sumo_files import edge, write_case

ROAD = edge("a", "pq", [(0, 0), (900, 0)])
AHEAD = "".join(
    f'<vType id="t{speed}" maxSpeed="{speed}"/>'
    f'<trip id="v{speed}" type="t{speed}" depart="0" departPos="{at}" departSpeed="{speed}" from="a" to="a"/>'
    for speed, at in ((8, 600), (2, 300))
)


@pytest.mark.filterwarnings("ignore:.*no two paths")
@pytest.mark.parametrize(
    ("given", "speed_mps"), [("", 5), ('departSpeed="avg"', 5), ('departSpeed="last"', 2), ('departSpeed="max"', 13.89)]
)
def test_a_vehicle_departs_at_the_speed_of_the_traffic_far_ahead(tmp_path, given, speed_mps):
    config = write_case(tmp_path, f'{AHEAD}<trip id="x" depart="1" from="a" to="a" {given}/>', ROAD, end="2")
    (tmp_path / "short.toml").write_text(f'base = "{config.name}"\ndrain = 0')
    run(tmp_path / "short.toml", placement="inline", out=tmp_path / "out")
    first = next(row for row in exported(tmp_path / "out", "trajectories") if row["vehicle"] == "x")
    assert float(first["speed_mps"]) == pytest.approx(speed_mps, abs=0.3)
