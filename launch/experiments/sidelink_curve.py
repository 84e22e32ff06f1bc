"""Measures C-V2X's delivery by distance, through the same radio as a run.

A reservation's luck lasts for seconds, so one sender would need many minutes. Here hundreds of vehicles send the
beacons that are counted, and the vehicles around them, which send too, are the listeners.
"""

import math

import numpy as np

from roadtalk.broker.fates import ARRIVES, CODE
from roadtalk.broker.ipc_frames import Send
from roadtalk.broker.node_state import NodeState, Outgoing
from roadtalk.broker.node_table import NodeTable
from roadtalk.broker.radio.medium import CAM_TYPE
from roadtalk.broker.radio.model import Radio
from roadtalk.broker.radio.paths import Floats
from roadtalk.broker.radio.settings import RadioSettings

DCC_SETTLING_S = 30.0

_SENDERS = 300
_MARGIN_M = 2000.0  # At each end of the senders' stretch, there are only vehicles that load the channel.
_LIFETIMES_TO_SETTLE, _LIFETIMES_COUNTED = 4, 6  # Of a reservation that is not renewed.
_MOST_SETTLING_S = 12.0


def sidelink_curve(
    settings: RadioSettings, density: float, seed: int, spacing_m: int, furthest_m: int
) -> tuple[Floats, float]:
    """The delivery ratio at each multiple of `spacing_m`, and the mean busy ratio."""
    count = _SENDERS + 2 * math.ceil(_MARGIN_M / 1000 * density)
    # Vehicles stand abreast in rows, so that each distance is met exactly. Where there are few, some rows are empty.
    shifts = np.random.default_rng(seed).random(count) * max(1, 100 / density)
    rows = np.sort(np.floor((np.arange(count) + shifts) * 1000 / density / spacing_m))
    table, radio = NodeTable(), Radio(settings, seed, {})
    for number in range(count):
        table.add(NodeState(f"v{number}", "vehicle", has_radio=True))
    layout = table.locate(table.names, (rows * spacing_m).astype(np.complex128).tobytes())
    senders = np.arange(_SENDERS) + (count - _SENDERS) // 2
    pairs = layout.pairs_within(furthest_m, senders)
    tried = np.bincount(np.rint(pairs.distances_m / spacing_m).astype(np.intp), minlength=furthest_m // spacing_m + 1)
    pairs = pairs.select(pairs.distances_m <= settings.links[0].range)
    nobody, bins = pairs.select(np.empty(0, np.intp)), np.rint(pairs.distances_m / spacing_m).astype(np.intp)

    hz, send = settings.beacon_hz, Send(None, CAM_TYPE, bytes(settings.beacon_bytes))
    lifetime = max(round(hz), 10)  # In beacons.
    settling = round(min(_LIFETIMES_TO_SETTLE / (1 - settings.keep_probability), _MOST_SETTLING_S) * lifetime)
    if settings.dcc != "off":
        settling = round(DCC_SETTLING_S * hz)
    heard, busy_ratios, sent = np.zeros(len(tried)), [], 0.0
    for step in range(settling + _LIFETIMES_COUNTED * lifetime):
        now_us, counted = round(step * 1000 / hz) * 1000, step >= settling
        radio.begin_step(now_us, table.in_order, layout.points)
        frames = [Outgoing(table.in_order[place], send, str(now_us)) for place in senders.tolist()]
        fates, _ = radio.broadcast(table, frames, senders, pairs if counted else nobody, now_us)
        if counted and radio.channel:
            heard += np.bincount(bins, fates == ARRIVES, len(tried))
            sent += float(np.mean(fates != CODE["dcc"])) if len(fates) else 1.0
            busy_ratios += [radio.channel.busy_ratio(frame.source) for frame in frames[step % 60 :: 60]]
    (met,) = tried.nonzero()
    ratios = np.interp(np.arange(len(tried)), met, heard[met] / tried[met]) / sent
    return ratios, float(np.mean(busy_ratios))
