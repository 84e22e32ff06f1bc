"""Measures delivery by distance between parked nodes, through the same broker as a run."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from roadtalk.broker.core import Broker
from roadtalk.broker.ipc_frames import DELIVERED, Join, Reply, Send, StepGrant
from roadtalk.broker.radio.paths import Floats
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.launch.experiments.sidelink_curve import DCC_SETTLING_S, sidelink_curve
from roadtalk.results.journal.broadcasts import BroadcastLog
from roadtalk.results.journal.records import Heard
from roadtalk.world.inputs.errors import InputError

DISTANCES_M = list(range(0, 501, 25))
_DENSEST_PER_KM = 500
_HALF_ROAD_M = 3000.0  # Vehicles beyond this neither hear the sender nor disturb a listener.
_STEP_US = 100_000
_BEACONS = 1500
_SPARSEST_FLEET_PER_KM = 2  # Below this, too few vehicles have a neighbour to serve as listeners.
_SENDER = "sender"


def delivery_curve(settings: RadioSettings, density: float, seed: int, traces: Mapping[str, Trace]) -> dict[str, Any]:
    """On a straight road with `density` vehicles a km, all of which send the settings' beacons."""
    if not 0 <= density <= _DENSEST_PER_KM:
        raise InputError(f"density: {density:g} is outside the limits of 0 to {_DENSEST_PER_KM} vehicles a km")
    if settings.buildings:
        raise InputError("radio.buildings: this road has none; run a scenario, and read the curve in its report")
    settings = replace(settings, v2i=settings.v2v)
    if settings.shared_model == "c-v2x" and settings.beacons == "fixed" and density >= _SPARSEST_FLEET_PER_KM:
        ratios, busy_ratio = sidelink_curve(settings, density, seed, DISTANCES_M[1], DISTANCES_M[-1])
    else:
        ratios, busy_ratio = _from_one_sender(settings, density, seed, traces)
    return {"distance_m": DISTANCES_M, "pdr": ratios.round(4).tolist(), "cbr": round(busy_ratio, 4)}


def _from_one_sender(
    settings: RadioSettings, density: float, seed: int, traces: Mapping[str, Trace]
) -> tuple[Floats, float]:
    """The beacons that are counted come from one more node in the middle, and are heard by listeners on both sides."""
    each_side = math.floor(_HALF_ROAD_M / 1000 * density)
    vehicles = {f"v{number}": (number + 0.5) * 1000 / density for number in range(-each_side, each_side)}
    listeners = {f"{side * distance_m}/{side}": side * distance_m for distance_m in DISTANCES_M for side in (-1, 1)}
    places_m = {_SENDER: 0, **listeners, **vehicles}
    # Listeners and the sender stand at the roadside, so as to add no beacons. Their links are those of vehicles.
    broker = Broker(settings, seed, _STEP_US, traces=traces)
    joins = [Join(node, 0, b"", "vehicle" if node in vehicles else "supervisor") for node in places_m]
    positions = np.array(list(places_m.values()), dtype=np.complex128).tobytes()
    broker.begin(StepGrant(0, {}, positions, list(places_m), joins))
    start = 0 if settings.dcc == "off" else round(DCC_SETTLING_S * 1e6 / _STEP_US)
    for step in range(1, start + 1):
        broker.begin(StepGrant(step * _STEP_US, {}, positions))
    busy_ratio = broker.busy_ratio(_SENDER)

    beacon = Reply([Send(None, "Beacon", bytes(settings.beacon_bytes))])
    log = BroadcastLog()
    grants = [StepGrant((start + step) * _STEP_US, {_SENDER: b""}, positions) for step in range(1, _BEACONS + 1)]
    for grant in [*grants, StepGrant(2**60, {}, b"", last=True)]:  # Long after everything has arrived.
        broker.begin(grant)
        broker.absorb(dict.fromkeys(broker.next_round(), beacon))
        if settled := broker.finish().broadcasts:
            log.add(settled.rows, settled.new_nodes, settled.fates)
    receptions = [heard for heard in Heard.all_of(log.take()) if heard.receiver in listeners]
    sent = _BEACONS - len({heard.serial for heard in receptions if heard.fate == "dcc"})
    delivered = Counter(abs(listeners[heard.receiver]) for heard in receptions if heard.fate == DELIVERED)
    return np.array([delivered[distance_m] for distance_m in DISTANCES_M]) / (2 * sent), busy_ratio
