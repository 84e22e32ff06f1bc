"""Draws the traffic, the radio and the faults of a hunted run. The ranges are the same for every protocol."""

import copy
import math
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from roadtalk.launch.hunt.trials import Values
from roadtalk.launch.hunt.worlds import (
    describe_roads,
    describe_vehicles,
    draw_humans,
    draw_road,
    draw_vehicles,
    log_uniform,
)
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.config import RunSetup
from roadtalk.protocols import registry
from roadtalk.world.demand.trips import time_alone_s
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.builder import LANE_WIDTH_M

EXTRAS = ("roads", "vehicles", "breakdowns", "sensors", "no-radio", "humans")  # Drawn only when asked for.
DEFAULT_VEHICLES = 8

_FEWEST_VEHICLES = 3
_RATE_VPH = 600, 2400
_TURNING = 0.1, 0.4
_LOSS, _BURST, _LATENCY_S = (0.0, 0.4), (1, 8), (0.005, 0.2)
_FAULTS = 1, 5
_DURATION_S = 0.2, 12.0
_DELAY_S = 0.05, 8.0
_STORMY_SHARE, _STORM_S, _STORM_DELAY_S = 0.4, (5, 20), (0.2, 4.0)
_WORST_LOSS, _WORST_LATENCY_S = 0.95, 1.0
_CLOCK_ERROR_S = 0.05
_TOW_AFTER_S = 15.0
_RECOVERY_S = 200.0  # Traffic must have drained this long after it would have with no fault.
_SENSOR_RANGE_M, _NOISE_M, _DROPOUT, _SETBACK_M = (60, 150), (0.0, 0.5), (0.0, 0.2), (2, 20)
_UNEQUIPPED = 0.1, 0.5
_HUMAN, _ALL_HUMAN_SHARE = (0.1, 0.9), 0.15
_LONGEST_SEARCH_S = 3600.0
_MOST_WORLDS = 5
_SLOW_TRIP_S, _LONGEST_STEP_S = 35.0, 0.2  # The longest step halves the cost of a slow run, and leaves least margin.

_KINDS = {
    "kill": 3,
    "freeze": 2,
    "partition": 2,
    "blackout": 2,
    "drop": 2,
    "delay": 3,
    "duplicate": 2,
    "corrupt": 1,
    "radio": 1,
}


@dataclass(frozen=True)
class Ranges:
    vehicles: int = DEFAULT_VEHICLES
    extras: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()  # Scenario keys that keep their value.

    def describe(self, base: Values) -> Iterator[tuple[str, str]]:
        def span(bounds: tuple[float, float], unit: str = "", scale: float = 1) -> str:
            return f"{bounds[0] * scale:g} to {bounds[1] * scale:g}{unit}"

        if "roads" in self.extras:
            yield "Roads", describe_roads(base)
        if "vehicles" in self.extras:
            yield "Vehicles", describe_vehicles()
        if self._draws_the_world:
            yield "Step", f"{_LONGEST_STEP_S:g} s where a trip on the empty road takes over {_SLOW_TRIP_S:g} s"
        count = span((min(_FEWEST_VEHICLES, self.vehicles), self.vehicles))
        yield "Traffic", f"{count} vehicles at {span(_RATE_VPH, '/h a lane')}; {span(_TURNING, '%', 100)} turn each way"
        yield (
            "Radio",
            f"loss {span(_LOSS, '%', 100)} in bursts of {span(_BURST)}; latency {span(_LATENCY_S, ' ms', 1e3)}",
        )
        yield "Faults", f"{span(_FAULTS)} a run, at a time or after a message, each for {span(_DURATION_S, ' s')}"
        yield "Kinds", ", ".join(self._kinds)
        yield "Delays", f"of a message or its duplicate, {span(_DELAY_S, ' s')}"
        yield (
            "Storms",
            f"in {_STORMY_SHARE:.0%} of runs: a blackout, then {span(_STORM_S, ' s')} of drops, delays and duplicates",
        )
        yield "Bad spells", f"loss up to {_WORST_LOSS:.0%}, latency up to {_WORST_LATENCY_S:g} s"
        yield "Clocks", f"offset and drift keep each within {_CLOCK_ERROR_S * 1e3:g} ms of true time"
        if "sensors" in self.extras:
            flaws = f"noise {span(_NOISE_M, ' m')} and m/s, dropout {span(_DROPOUT, '%', 100)}"
            hidden = f"buildings at {span(_SETBACK_M, ' m')}, identities off in half the runs"
            yield "Sensors", f"range {span(_SENSOR_RANGE_M, ' m')}, {flaws}, {hidden}"
        if "no-radio" in self.extras:
            yield "No radio", f"{span(_UNEQUIPPED, '%', 100)} of vehicles"
        if "humans" in self.extras:
            shares = f"{span(_HUMAN, '%', 100)} of vehicles, or all in {_ALL_HUMAN_SHARE:.0%} of runs"
            yield "Humans", f"{shares}; every key of [humans] but max_wait within its limits"
        yield "Recovery", f"within {_RECOVERY_S:g} s; a vehicle that stays dead is towed after {_TOW_AFTER_S:g} s"
        if self.fixed:
            yield "Not drawn", ", ".join(self.fixed)

    def draw(self, base: Values, seed: int) -> Values:
        """The scenario of one run. Faults that `base` has already are kept."""
        for attempt in range(_MOST_WORLDS - 1 if self._draws_the_world else 0):
            with suppress(InputError):  # A long vehicle may have no room for the lane changes of a drawn road's routes.
                return self._draw(base, seed, f"{seed}/hunt{'/again' * attempt}")
        return self._draw(base, seed, f"{seed}/hunt/last")

    def _draw(self, base: Values, seed: int, world_seed: str) -> Values:
        values, draws = copy.deepcopy(base), random.Random(f"{seed}/hunt")
        values.update(seed=seed, warmup=0.0, stop_on_collision=True)
        if "roads" in self.extras:
            self._set(values, draw_road(base, self.fixed, random.Random(f"{world_seed}/road")))
        if "vehicles" in self.extras:
            lane_width_m = values["road"].get("lane_width", LANE_WIDTH_M)
            self._set(values, draw_vehicles(lane_width_m, random.Random(f"{world_seed}/vehicles")))
        if "humans" in self.extras:
            own = random.Random(f"{world_seed}/humans")
            share = 1.0 if own.random() < _ALL_HUMAN_SHARE else _uniform(own, _HUMAN)
            self._set(values, [("traffic.human", share), *draw_humans(own)])
        self._set(values, self._conditions(draws).items())
        if "traffic.interval" not in self.fixed:
            values["traffic"].pop("interval", None)
        setup = _first_vehicles(values, draws.randint(min(_FEWEST_VEHICLES, self.vehicles), self.vehicles))
        cast = _Cast(setup, values["only"], draws)
        # Drawn vehicles may be so slow that waiting for each other takes longer than any fault.
        trips_s = sum(cast.times_alone_s) if self._draws_the_world else max(cast.times_alone_s)
        self._set(values, [("drain", math.ceil(trips_s + _RECOVERY_S))])
        if self._draws_the_world and max(cast.times_alone_s) > _SLOW_TRIP_S:
            self._set(values, [("step", _LONGEST_STEP_S)])
        kinds = draws.choices(list(self._kinds), list(self._kinds.values()), k=draws.randint(*_FAULTS))
        values["faults"] += [*map(cast.fault, kinds), *cast.bad_clocks(), *cast.storm()]
        return values

    @property
    def _draws_the_world(self) -> bool:
        return "roads" in self.extras or "vehicles" in self.extras

    def _set(self, values: Values, drawn: Iterable[tuple[str, Any]]) -> None:
        for key, value in drawn:
            if any(key == fixed or key.startswith(f"{fixed}.") for fixed in self.fixed):
                continue
            table, _, name = key.rpartition(".")
            target = values[table] if table else values
            if value is None:
                target.pop(name, None)
            else:
                target[name] = value

    @property
    def _kinds(self) -> dict[str, int]:
        return _KINDS | ({"breakdown": 6} if "breakdowns" in self.extras else {})

    def _conditions(self, draws: random.Random) -> dict[str, float]:
        latency_s = log_uniform(draws, _LATENCY_S)
        conditions = {
            "tow_after": _TOW_AFTER_S,
            "traffic.rate": draws.randint(*_RATE_VPH),
            "traffic.left": _uniform(draws, _TURNING),
            "traffic.right": _uniform(draws, _TURNING),
            "radio.loss": draws.choice((0.0, _uniform(draws, _LOSS))),
            "radio.burst": draws.choice((1, draws.randint(*_BURST))),
            "radio.latency": latency_s,
            "radio.jitter": _uniform(draws, (0, latency_s)),
        }
        if "sensors" in self.extras:
            conditions["sensors.range"] = draws.randint(*_SENSOR_RANGE_M)
            conditions["sensors.noise"] = conditions["sensors.speed_noise"] = _uniform(draws, _NOISE_M)
            conditions["sensors.dropout"] = _uniform(draws, _DROPOUT)
            conditions["sensors.setback"] = draws.randint(*_SETBACK_M)
            conditions["sensors.identities"] = draws.random() < 0.5
        if "no-radio" in self.extras:
            conditions["radio.unequipped"] = _uniform(draws, _UNEQUIPPED)
        return conditions


def _first_vehicles(values: Values, count: int) -> RunSetup:
    """Cut the scenario's traffic down to its first vehicles, and its duration to when they have departed."""
    values.pop("only", None)
    values["duration"] = float(count)
    while len((setup := prepare(Scenario.from_dict(values), "inline")).trips) < count:
        if values["duration"] > _LONGEST_SEARCH_S:
            break
        values["duration"] *= 3
    if not setup.trips:
        raise InputError(f"{values['name']}: there is no traffic to hunt in")
    values["only"] = [trip.id for trip in setup.trips[:count]]
    values["duration"] = min(values["duration"], math.floor(setup.trips[:count][-1].depart_s) + 1.0)
    return setup


class _Cast:
    """The nodes and messages of one run, from which its faults are drawn."""

    def __init__(self, setup: RunSetup, vehicles: list[str], draws: random.Random) -> None:
        road, trips = setup.nodes.road, setup.trips[: len(vehicles)]
        self._draws = draws
        plan = setup.surroundings
        self._trips_s = {
            trip.id: (trip.depart_s, plan.rough_time_s(trip) if plan else time_alone_s(trip, trip.route(road)))
            for trip in trips
        }
        self.times_alone_s = [alone_s for _, alone_s in self._trips_s.values()]
        self._vehicles = vehicles
        self._supervised = bool(setup.nodes.supervisors)
        self._places_m = [(j.x_m, j.y_m) for j in road.junctions.values() if j.contested]
        self._rsus = list(setup.nodes.apps.on_rsus)
        spoken = [registry.find(name).messages for name in setup.nodes.at_work]
        spoken += [registry.find_app(name).messages for name in setup.nodes.apps.settings]
        self._types = sorted({message.__name__ for messages in spoken for message in messages})

    def fault(self, kind: str) -> dict[str, Any]:
        draws, vehicle = self._draws, self._draws.choice(self._vehicles)
        node = "supervisor" if self._supervised and kind != "breakdown" and draws.random() < 0.4 else vehicle
        if self._rsus and kind != "breakdown" and draws.random() < 0.3:
            node = draws.choice(self._rsus)
        fault: dict[str, Any] = {"kind": kind}
        if self._types and draws.random() < 0.4:
            fault["after"] = {"type": draws.choice(self._types), "nth": round(log_uniform(draws, (1, 12)))}
            if kind in ("kill", "freeze") and draws.random() < 0.5:
                node = draws.choice(("sender", "receiver"))
        else:
            # Early in a trip, since that is when vehicles negotiate and meet.
            depart_s, alone_s = self._trips_s[vehicle]
            fault["at"] = round(depart_s + draws.uniform(0, 0.65) * alone_s, 1)
        if not (kind in ("kill", "breakdown") and node == vehicle and draws.random() < 0.15):
            fault["duration"] = round(draws.choice((log_uniform, _uniform))(draws, _DURATION_S), 1)
        return fault | self._details(kind, node)

    def bad_clocks(self) -> Iterator[dict[str, Any]]:
        """No node gets two, so that errors do not add up."""
        draws, bounds_s = self._draws, (-_CLOCK_ERROR_S, _CLOCK_ERROR_S)
        nodes = self._vehicles + ["supervisor"] * self._supervised + self._rsus
        for node in draws.sample(nodes, min(draws.randint(0, 3), len(nodes))):
            fault: dict[str, Any] = {"kind": "skew", "node": node, "offset": draws.choice(bounds_s)}
            if draws.random() < 0.5:  # It drifts, until it is set right with a jump.
                start_s, end_s, duration_s = _uniform(draws, bounds_s), _uniform(draws, bounds_s), draws.randint(5, 30)
                drift = math.trunc((end_s - start_s) / duration_s * 1e6) / 1e6
                fault |= {"offset": start_s, "drift": drift, "duration": duration_s}
            yield fault

    def storm(self) -> Iterator[dict[str, Any]]:
        """A stale message does harm only at the wrong moment, so some runs are full of them.

        A blackout first lets the vehicles come close with nothing agreed, so that they all negotiate at once.
        """
        draws = self._draws
        if draws.random() >= _STORMY_SHARE:
            return
        depart_s, alone_s = self._trips_s[draws.choice(self._vehicles)]
        start_s, duration_s = round(depart_s + draws.uniform(0.2, 0.5) * alone_s, 1), draws.randint(*_STORM_S)
        yield {"kind": "blackout", "duration": max(start_s, _DURATION_S[0])}
        for kind in ("drop", "delay", "duplicate", "duplicate"):
            fault = {"kind": kind, "at": start_s, "duration": duration_s, "probability": _uniform(draws, (0.1, 0.7))}
            yield fault if kind == "drop" else fault | {"delay": log_uniform(draws, _STORM_DELAY_S)}

    def _details(self, kind: str, node: str) -> dict[str, Any]:
        draws = self._draws
        if kind in ("kill", "freeze", "breakdown"):
            return {"node": node}
        if kind == "partition":
            side = (
                [node]
                if node in ("supervisor", *self._rsus)
                else draws.sample(self._vehicles, 1 + len(self._vehicles) // 3)
            )
            mute, deaf = {"node": side, "one_way": True}, {"node": "*", "peer": side, "one_way": True}
            return dict(draws.choice(({"node": side}, mute, deaf)))
        if kind == "blackout":
            if node in self._rsus:
                return {"node": node, "link": draws.choice(("radio", "backhaul"))}
            if not self._places_m or draws.random() < 0.5:
                return {}
            x_m, y_m = draws.choice(self._places_m)
            offsets_m = draws.uniform(-60, 60), draws.uniform(-60, 60)
            return {"x": round(x_m + offsets_m[0]), "y": round(y_m + offsets_m[1]), "radius": draws.randint(30, 100)}
        if kind == "radio":
            latency_s = log_uniform(draws, (_LATENCY_S[0], _WORST_LATENCY_S))
            return {"loss": _uniform(draws, (0, _WORST_LOSS)), "latency": latency_s, "jitter": latency_s}
        details: dict[str, Any] = {}
        if self._types and draws.random() < 0.7:
            details["type"] = draws.choice(self._types)
        if draws.random() < 0.4:
            details[draws.choice(("sender", "receiver"))] = node
        if draws.random() < 0.4:
            details["probability"] = _uniform(draws, (0.2, 0.9))
        if kind in ("delay", "duplicate"):
            details["delay"] = draws.choice((log_uniform, _uniform))(draws, _DELAY_S)
        return details


def _uniform(draws: random.Random, bounds: tuple[float, float]) -> float:
    return round(draws.uniform(*bounds), 3)
