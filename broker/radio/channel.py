"""Opens the shared channel that a scenario's radio asks for."""

from collections.abc import Sequence

from roadtalk.broker.radio.cv2x import CV2X
from roadtalk.broker.radio.ieee80211p import Ieee80211p
from roadtalk.broker.radio.medium import Channel, Prism
from roadtalk.broker.radio.settings import RadioSettings


def open_channel(settings: RadioSettings, seed: int, buildings: Sequence[Prism] = ()) -> Channel | None:
    """None if no link is 802.11p or C-V2X."""
    if settings.shared_model is None:
        return None
    walls = None
    if settings.buildings and buildings:
        from roadtalk.broker.radio.walls import Walls

        walls = Walls(buildings, settings.wall_loss, settings.indoor_loss)
    return (CV2X if settings.shared_model == "c-v2x" else Ieee80211p)(settings, seed, walls)


def median_range_m(settings: RadioSettings) -> float | None:
    """At which half of the frames are sensed, over open ground. None if no link is 802.11p or C-V2X."""
    channel = open_channel(settings, 0)
    return channel.median_range_m if channel else None
