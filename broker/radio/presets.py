"""Named radios. Naming one sets the keys of `[radio]` as given here."""

# These describe the place and not the radio, so a preset leaves them as they are.
SITE_KEYS = ("buildings", "wall_loss", "indoor_loss", "antenna_height", "roadside_height")

PRESETS: dict[str, dict[str, object]] = {
    # What the theses behind the built-in protocols assume.
    "perfect": {"latency": 0.0, "jitter": 0.0, "range": 100_000.0},
    # The radio under which CLAIM/CANCEL was published (VanMiddlesworth, Dresner and Stone 2008).
    "dresner": {"latency": 0.02, "jitter": 0.0, "range": 200.0},
    # One of the settings of Sepulcre et al. (2021).
    "dsrc": {"model": "802.11p", "power": 23.0, "bitrate": 6.0, "beacons": "fixed", "beacon_hz": 10.0},
    # The same channel, with beacons by the generation rules for ETSI's cooperative awareness messages.
    "its-g5": {"model": "802.11p", "power": 23.0, "bitrate": 6.0, "beacons": "cam"},
    # LTE-V2X mode 4, in one of the settings of Gonzalez-Martin et al. (2019).
    "c-v2x": {"model": "c-v2x", "power": 23.0, "subchannels": 4, "beacons": "fixed", "beacon_hz": 10.0},
    # The same sidelink, with beacons by the generation rules for cooperative awareness messages.
    "c-v2x-cam": {"model": "c-v2x", "power": 23.0, "subchannels": 4, "beacons": "cam"},
    # The worst that 3GPP TS 22.186 allows a platoon, at the lowest and at the highest degree of automation.
    "3gpp-low": {"latency": 0.025, "jitter": 0.0, "loss": 0.1},
    "3gpp-high": {"latency": 0.01, "jitter": 0.0, "loss": 0.0001},
}
