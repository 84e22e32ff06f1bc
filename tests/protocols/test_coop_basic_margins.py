"""`coop-basic` as its thesis has it: no margins and no guard."""

import pytest

from roadtalk.launch import Scenario, run


@pytest.mark.parametrize(("margins", "crashes"), [(True, False), (False, True)])
def test_it_crashes_with_a_perfect_radio_only_without_its_margins(margins, crashes):
    values = {"duration": 300, "drain": 0, "radio.loss": 0, "physics.guard": False, "stop_on_collision": True}
    scenario = Scenario.load("narrowing-3-2", {**values, "settings.coop-basic.margins": margins}, protocol="coop-basic")
    assert (run(scenario, placement="inline").verdict == "collision") == crashes
