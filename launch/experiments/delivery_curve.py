"""Measures delivery by distance between parked nodes, through the same broker as a run."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from roadtalk.broker.core import Broker
from roadtalk.broker.ipc_frames import DELIVERED, Join, Reply, Send, StepGrant
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.results.journal.broadcasts import BroadcastLog
from roadtalk.results.journal.records import Heard
from roadtalk.world.inputs.errors import InputError

DISTANCES_M = list(range(0, 501, 25))
_DENSEST_PER_KM = 500
_HALF_ROAD_M = 3000.0  # Vehicles beyond this neither hear the sender nor disturb a listener.
_STEP_US = 100_000
_BEACONS = 1500
_SENDER = "sender"


def delivery_curve(settings: RadioSettings, density: float, seed: int, traces: Mapping[str, Trace]) -> dict[str, Any]:
    """On a straight road with `density` evenly spaced vehicles a km, all of which send the settings' beacons.

    The beacons that are counted come from one more node in the middle, and are heard by listeners on both sides.
    """
    if not 0 <= density <= _DENSEST_PER_KM:
        raise InputError(f"density: {density:g} is outside the limits of 0 to {_DENSEST_PER_KM} vehicles a km")
    each_side = math.floor(_HALF_ROAD_M / 1000 * density)
    vehicles = {f"v{number}": (number + 0.5) * 1000 / density for number in range(-each_side, each_side)}
    listeners = {f"{side * distance_m}/{side}": side * distance_m for distance_m in DISTANCES_M for side in (-1, 1)}
    places_m = {_SENDER: 0, **listeners, **vehicles}
    # Listeners and the sender stand at the roadside, so as to add no beacons. Their links are those of vehicles.
    broker = Broker(replace(settings, v2i=settings.v2v), seed, _STEP_US, traces=traces)
    joins = [Join(node, 0, b"", "vehicle" if node in vehicles else "supervisor") for node in places_m]
    positions = np.array(list(places_m.values()), dtype=np.complex128).tobytes()
    broker.begin(StepGrant(0, {}, positions, list(places_m), joins))
    busy_ratio = broker.busy_ratio(_SENDER)

    beacon = Reply([Send(None, "Beacon", bytes(settings.beacon_bytes))])
    log = BroadcastLog()
    grants = [StepGrant(step * _STEP_US, {_SENDER: b""}, positions) for step in range(1, _BEACONS + 1)]
    for grant in [*grants, StepGrant(2**60, {}, b"", last=True)]:  # Long after everything has arrived.
        broker.begin(grant)
        broker.absorb(dict.fromkeys(broker.next_round(), beacon))
        if settled := broker.finish().broadcasts:
            log.add(settled.rows, settled.new_nodes, settled.fates)
    heard = Counter(
        abs(listeners[reception.receiver])
        for reception in Heard.all_of(log.take())
        if reception.fate == DELIVERED and reception.receiver in listeners
    )
    ratios = [round(heard[distance_m] / (2 * _BEACONS), 4) for distance_m in DISTANCES_M]
    return {"distance_m": DISTANCES_M, "pdr": ratios, "cbr": round(busy_ratio, 4)}
