"""Encodes the built-in apps' messages as ETSI's: CAMs (EN 302 637-2) and DENMs (EN 302 637-3), in ASN.1 UPER."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import msgspec

from roadtalk.protocols.apps.cam import Cam
from roadtalk.protocols.apps.hazard_warning.messages import HazardWarning
from roadtalk.results.export.extras import from_extra
from roadtalk.results.export.geonetworking import ROADSIDE_UNIT, GeoPose, Globe, single_hop_broadcast, station_id
from roadtalk.results.journal.records import Body, Header, Sent
from roadtalk.world.commands import Lights

_CAM_PORT, _DENM_PORT = 2001, 2002
_CAM_ID, _DENM_ID = 2, 1
_STATION_TYPES = {"motorcycle": 4, "car": 5, "coupe": 5, "sedan": 5, "suv": 5, "bus": 6, "van": 7, "truck": 8}
_CAUSES = {"stationary-vehicle": (94, 0), "emergency-braking": (99, 1)}
_RELEVANCE_M = 50, 100, 200, 500, 1000, 5000, 10_000
_RELEVANCE = *(f"lessThan{name}" for name in ("50m", "100m", "200m", "500m", "1000m", "5km", "10km")), "over10km"
_EXTERIOR_LIGHTS = {
    Lights.FLASH: 0x40,
    Lights.LEFT | Lights.TURN_LEFT | Lights.HAZARD: 0x20,
    Lights.RIGHT | Lights.TURN_RIGHT | Lights.HAZARD: 0x10,
}
_UNAVAILABLE = "unavailable"


class ItsEncoder:
    def __init__(self, header: Header) -> None:
        self._cam = from_extra("pycrate_asn1dir.ITS_CAM_2", "etsi", "pcap").CAM_PDU_Descriptions.CAM
        self._denm = from_extra("pycrate_asn1dir.ITS_DENM_3", "etsi", "pcap").DENM_PDU_Descriptions.DENM
        self._globe = Globe(header.projection)
        self._station_types: dict[str, int] = {}  # Of the vehicles.

    def take_bodies(self, bodies: Iterable[Body]) -> None:
        """A type that ETSI has no number for is 0, unknown."""
        self._station_types.update((body.vehicle, _STATION_TYPES.get(body.type.lower(), 0)) for body in bodies)

    def packet(self, sent: Sent) -> bytes | None:
        """From the GeoNetworking header on. None for any other message, such as a user's own of the same name."""
        try:
            if sent.type == Cam.__name__:
                return self._cam_packet(sent, msgspec.msgpack.decode(sent.payload, type=Cam))
            if sent.type == HazardWarning.__name__:
                return self._denm_packet(sent, msgspec.msgpack.decode(sent.payload, type=HazardWarning))
        except msgspec.DecodeError:
            pass
        return None

    def _cam_packet(self, sent: Sent, cam: Cam) -> bytes:
        pose = self._globe.pose(cam.x_m, cam.y_m, cam.heading_rad)
        motion = {
            "heading": _heading(pose),
            "speed": _speed(cam.speed_mps),
            "driveDirection": "forward",
            "vehicleLength": {
                "vehicleLengthValue": _within(cam.length_m * 10, 1, 1022),
                "vehicleLengthConfidenceIndication": "noTrailerPresent",
            },
            "vehicleWidth": _within(cam.width_m * 10, 1, 61),
            "longitudinalAcceleration": {
                "longitudinalAccelerationValue": _within(cam.accel_mps2 * 10, -160, 160),
                "longitudinalAccelerationConfidence": 102,
            },
            "curvature": {"curvatureValue": 1023, "curvatureConfidence": _UNAVAILABLE},
            "curvatureCalculationMode": _UNAVAILABLE,
            "yawRate": {"yawRateValue": 32767, "yawRateConfidence": _UNAVAILABLE},
        }
        lights = sum(bit for own, bit in _EXTERIOR_LIGHTS.items() if cam.lights & own)
        parameters = {
            "basicContainer": {"stationType": self._station_type(sent.sender), "referencePosition": _position(pose)},
            "highFrequencyContainer": ("basicVehicleContainerHighFrequency", motion),
            "lowFrequencyContainer": (
                "basicVehicleContainerLowFrequency",
                {"vehicleRole": "default", "exteriorLights": (lights, 8), "pathHistory": []},
            ),
        }
        body = {"generationDeltaTime": round(cam.sent_s * 1000) % 65536, "camParameters": parameters}
        encoded = self._cam.to_uper({"header": _its_header(_CAM_ID, sent.sender), "cam": body})
        return self._broadcast(sent, pose, cam.speed_mps, _CAM_PORT, encoded)

    def _denm_packet(self, sent: Sent, warning: HazardWarning) -> bytes:
        pose = self._globe.pose(warning.x_m, warning.y_m, warning.heading_rad)
        management = {
            "actionID": {
                "originatingStationID": station_id(warning.origin),
                "sequenceNumber": warning.sequence % 65536,
            },
            "detectionTime": _within(warning.detected_s * 1000, 0, 2**42 - 1),
            "referenceTime": _within(warning.reference_s * 1000, 0, 2**42 - 1),
            "eventPosition": _position(pose),
            "relevanceDistance": _RELEVANCE[bisect_left(_RELEVANCE_M, warning.radius_m)],
            "validityDuration": _within(warning.validity_s, 0, 86400),
            "stationType": self._station_type(warning.origin),
        }
        body: dict[str, Any] = {"management": management}
        if warning.cancelled:  # It then has the management container alone.
            management["termination"] = "isCancellation"
        else:
            cause, detail = _CAUSES[warning.cause]
            body["situation"] = {"informationQuality": 0, "eventType": {"causeCode": cause, "subCauseCode": detail}}
            motion = {"eventSpeed": _speed(warning.speed_mps), "eventPositionHeading": _heading(pose)}
            body["location"] = motion | {"traces": [[]]}
        encoded = self._denm.to_uper({"header": _its_header(_DENM_ID, sent.sender), "denm": body})
        if sent.sender == warning.origin:
            return self._broadcast(sent, pose, warning.speed_mps, _DENM_PORT, encoded)
        return self._broadcast(sent, self._globe.pose(warning.sender_x_m, warning.sender_y_m), 0, _DENM_PORT, encoded)

    def _broadcast(self, sent: Sent, pose: GeoPose, speed_mps: float, port: int, message: bytes) -> bytes:
        station = sent.sender, self._station_type(sent.sender)
        return single_hop_broadcast(*station, sent.sent_us // 1000, pose, _cmps(speed_mps), port, message)

    def _station_type(self, node: str) -> int:
        return self._station_types.get(node, ROADSIDE_UNIT)


def _its_header(message_id: int, node: str) -> dict[str, int]:
    return {"protocolVersion": 2, "messageID": message_id, "stationID": station_id(node)}


def _position(pose: GeoPose) -> dict[str, Any]:
    """The greatest value of a confidence or an altitude means that it is unavailable."""
    ellipse = {"semiMajorConfidence": 4095, "semiMinorConfidence": 4095, "semiMajorOrientation": 3601}
    return {
        "latitude": pose.latitude,
        "longitude": pose.longitude,
        "positionConfidenceEllipse": ellipse,
        "altitude": {"altitudeValue": 800001, "altitudeConfidence": _UNAVAILABLE},
    }


def _heading(pose: GeoPose) -> dict[str, int]:
    return {"headingValue": pose.heading, "headingConfidence": 127}


def _speed(speed_mps: float) -> dict[str, int]:
    return {"speedValue": _cmps(speed_mps), "speedConfidence": 127}


def _cmps(speed_mps: float) -> int:
    return _within(speed_mps * 100, 0, 16382)


def _within(value: float, least: int, most: int) -> int:
    return round(min(max(value, least), most))
