"""Puts a human driver in the place of a vehicle's protocols."""

from roadtalk.nodes.agent.multiplexer import Choice, Multiplexer
from roadtalk.protocols import Node, Route
from roadtalk.protocols.human import AtJunctions, DriverSettings, OnLanes
from roadtalk.world.demand.trips import HumanDriver


def human_at_the_wheel(node: Node, route: Route, driver: HumanDriver, has_lanes: bool) -> Multiplexer:
    """The driver is the same at every junction, whatever protocol runs there."""
    settings = DriverSettings(reaction_s=driver.reaction_s, gap=driver.gap_s, max_wait=driver.max_wait_s)
    at_junctions = Choice(AtJunctions, settings)
    return Multiplexer(node, route, lambda _: at_junctions, Choice(OnLanes, OnLanes.settings()) if has_lanes else None)
