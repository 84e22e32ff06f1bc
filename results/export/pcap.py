"""Writes what a run put on the air as a packet capture, with an Ethernet frame for each transmission."""

import struct
from pathlib import Path

from roadtalk.results.export.csv_files import whole_file
from roadtalk.results.export.geonetworking import GEONETWORKING, mac_address
from roadtalk.results.export.its_messages import ItsEncoder
from roadtalk.results.journal.records import Sent
from roadtalk.results.journal.stream import Journal

_OPAQUE = 0x88B5  # The EtherType that IEEE 802 sets aside for experiments.
_BROADCAST = b"\xff" * 6
_LONGEST_FRAME_BYTES = 262_144  # Wireshark refuses a file that holds more of one.
_ETHERNET = 1
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST_FRAME_BYTES, _ETHERNET)


def write_pcap(journal: Journal, path: Path) -> None:
    encoder = ItsEncoder(journal.header)
    with whole_file(path) as partial, partial.open("wb") as file:
        file.write(_FILE_HEADER)
        for chunk in journal.chunks(heard=False):
            encoder.take_bodies(chunk.bodies)
            for sent in (sent for sent in chunk.sent if not sent.wired):
                frame = _frame(sent, encoder.packet(sent))
                kept = frame[:_LONGEST_FRAME_BYTES]
                file.write(struct.pack("<IIII", *divmod(sent.sent_us, 1_000_000), len(kept), len(frame)) + kept)


def _frame(sent: Sent, packet: bytes | None) -> bytes:
    addresses = (mac_address(sent.to) if sent.to else _BROADCAST) + mac_address(sent.sender)
    if packet:
        return addresses + GEONETWORKING.to_bytes(2) + packet
    return addresses + _OPAQUE.to_bytes(2) + sent.type.encode() + b"\0" + sent.payload + bytes(sent.padding)
