"""Where a vehicle could join a platoon, from its sensors and the beacons that it has heard."""

from itertools import pairwise
from typing import NamedTuple

from roadtalk.protocols.platoon.inbox import Inbox
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.toolkit.lanes import Body, LaneView, RoadView

UNDER_WAY = 0.8  # A platoon that is slower than this share of its pace is held up.
_SPARE_MPS = 0.5  # A follower must be this much faster than the pace, to close a gap.
_SLOWEST = 0.85  # The share of its own pace that a vehicle settles for.


class Place(NamedTuple):
    leader: str
    after: str
    before: str | None = None  # Set for a place in another lane...
    side: int = 0  # ...which is on this side.


def find_place(
    view: RoadView, beside: dict[int, LaneView], inbox: Inbox, settings: PlatoonSettings, size: int
) -> Place | None:
    """Behind the vehicle ahead, or else between the two members that it is abreast of."""
    places = []
    if (ahead := view.here.leader) and (beacon := inbox.beacons.get(ahead.seen.id)):
        places.append(Place(beacon.leader, ahead.seen.id))
    for side, lane_view in beside.items():
        if lane_view.leader and lane_view.follower and (beacon := inbox.beacons.get(lane_view.leader.seen.id)):
            places.append(Place(beacon.leader, lane_view.leader.seen.id, lane_view.follower.seen.id, side))
    return next((place for place in places if is_on_offer(place, view, inbox, settings, size)), None)


def is_on_offer(place: Place, view: RoadView, inbox: Inbox, settings: PlatoonSettings, size: int) -> bool:
    """Whether the platoon has this place, has room for `size` more, and goes at a speed that suits the vehicle."""
    beacon, own = inbox.beacons.get(place.leader), view.own.seen.id
    if beacon is None or place.leader == own:
        return False
    members = [place.leader, *(follower for follower in beacon.followers if follower != own)]
    exists = (place.after, place.before) in pairwise(members) if place.before else place.after in members
    suits = _SLOWEST * settings.pace * view.desired_mps <= beacon.pace_mps <= view.desired_mps - _SPARE_MPS
    under_way = beacon.speed_mps >= UNDER_WAY * beacon.pace_mps
    return exists and suits and under_way and len(members) + size <= settings.max_size


def body_to_follow(place: Place, view: RoadView) -> Body | None:
    """The member that it is to follow, if it is where the place has it."""
    if (ahead := view.here.leader) and ahead.seen.id == place.after:
        return ahead
    lane_view = view.beside(place.side) if place.side and not view.changing else None
    return next((body for body in lane_view.bodies if body.seen.id == place.after), None) if lane_view else None
