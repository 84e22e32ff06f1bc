"""Road hazard warnings, after ETSI's DENM (EN 302 637-3) and the first example of Veins (Sommer et al. 2011)."""

from roadtalk.protocols import App
from roadtalk.protocols.apps.hazard_warning.agents import OnBoard, Roadside
from roadtalk.protocols.apps.hazard_warning.messages import HazardSettings, HazardWarning

__all__ = ["HazardWarning", "HazardWarningApp"]


class HazardWarningApp(App):
    """A stopped or hard-braking vehicle warns over several hops, and receivers slow down and reroute."""

    vehicle = OnBoard
    roadside = Roadside
    messages = (HazardWarning,)
    settings = HazardSettings
