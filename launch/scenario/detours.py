"""Decides whether a scenario's map is fitted to detours."""

import warnings
from itertools import pairwise

from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols import registry
from roadtalk.world.conflicts.detours import DetourSettings
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import RoadMap


def detours_to_prepare(scenario: Scenario) -> DetourSettings | None:
    """None if the map is fitted to the planned routes alone."""
    settings = scenario.keys.detours
    wanted = bool(_rerouting(scenario)) if settings.prepare is None else settings.prepare
    if wanted and scenario.keys.surroundings.model == "mezzo":
        warnings.warn(f"{scenario.name}: nobody reroutes in a run with mesoscopic surroundings", stacklevel=1)
        return None
    return settings if wanted else None


def warn_of_added_turns(scenario: Scenario, road: RoadMap, trips: list[Trip]) -> None:
    """More turns mean more conflicts and hold points, which would else pass for an effect of the app."""
    added = road.turn_users.keys() - {turn for trip in trips for turn in pairwise(trip.roads)}
    if added and scenario.keys.detours.prepare is None:
        cause = f"{', '.join(_rerouting(scenario))} may reroute, so the map is fitted to more turns ({len(added)})"
        remedy = "set detours.prepare to true in all runs that you compare, or to false if nobody reroutes"
        warnings.warn(f"{scenario.name}: {cause}, which can add conflicts; {remedy}", stacklevel=1)


def _rerouting(scenario: Scenario) -> list[str]:
    """The apps and protocols that may reroute."""
    apps = scenario.apps.classes
    on_vehicles = scenario.apps.setup(scenario.settings).with_needed(scenario.apps.on_vehicles) if apps else []
    names = [name for name in on_vehicles if apps[name].vehicle and apps[name].reroutes]
    names += [name for name in scenario.settings if name not in apps and registry.find(name).reroutes]
    return [registry.short_name(name) for name in names]
