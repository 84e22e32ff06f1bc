"""Scheduled lane changes (Atagoziyev et al. 2016, as in Hewitt 2017, 2.3.1)."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.lane_schedule.messages import MESSAGES, LaneScheduleSettings
from roadtalk.protocols.lane_schedule.supervisor import Supervisor
from roadtalk.protocols.lane_schedule.vehicle import Vehicle


class LaneSchedule(Protocol):
    """A supervisor opens gaps and orders lane changes before a critical position (Atagoziyev et al. 2016)."""

    safety_rests_on = ("sensors", "guard")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = MESSAGES
    settings = LaneScheduleSettings
    safe = True
    serves_humans = True
