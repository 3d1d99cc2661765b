"""The standard workload: a table of sessions, and for each direction a capture that visits them in random order.

Session i has TEID i+1 both ways, QFI 9, the UE address 100.64.0.1+i and one of 200 base stations. Scattered sessions
draw their TEIDs and addresses at random instead, as another control plane might. Each packet is 100 bytes of UDP to or
from one of 65,536 hosts.
"""
import random
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple

from . import testbed

STANDARD_SESSIONS = 65536
MIN_FRAMES = 65536
BASE_STATION_COUNT = 200
HOST_COUNT = 65536
FIRST_HOST = int(IPv4Address("198.18.0.0"))
UE_ADDRESSES = range(int(testbed.UES[1]), int(testbed.UES[-1]))
QFI = 9
GTPU_PORT, UE_PORT, HOST_PORT = 2152, 40000, 443
PACKET_BYTES, HEADER_BYTES = 128, 28
FILE_HEADER, FRAME_HEADER = struct.Struct("<IHH8xII"), struct.Struct("<8xII")  # Of a pcap file.


@dataclass(frozen=True)
class Workload:
    sessions: int
    scattered: bool = False

    def __str__(self) -> str:
        return f"{self.sessions:,}" + (" scattered" if self.scattered else "")


class Session(NamedTuple):
    ue: int
    teid: int
    peer: int


class Files(NamedTuple):
    sessions: Path
    captures: dict[str, Path]  # By direction.


def ipv4_packet(source: int, destination: int, payload: bytes, identity: int = 0, fragment: int = 0x4000) -> bytes:
    """For UDP, with TTL 64. `fragment` is the word of flags and offset, and says DF unless it is given."""
    start = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(payload), identity, fragment, 64, 17)
    addresses = struct.pack("!II", source, destination)
    checksum = -int.from_bytes(start + addresses, "big") % 0xFFFF
    return start + checksum.to_bytes(2, "big") + addresses + payload


def udp_packet(source: int, source_port: int, destination: int, destination_port: int, payload: bytes) -> bytes:
    """Without a UDP checksum."""
    udp = struct.pack("!HHHH", source_port, destination_port, 8 + len(payload), 0)
    return ipv4_packet(source, destination, udp + payload)


def g_pdu(teid: int, packet: bytes) -> bytes:
    # TS 38.415 5.5.2.2: one word of UL PDU SESSION INFORMATION, and no further extension header.
    body = bytes([1, 0x10, QFI, 0]) + packet
    # TS 29.281 5.1: a G-PDU with the E flag, whose first extension header is a PDU Session Container.
    return struct.pack("!BBHIHBB", 0x34, 0xFF, 4 + len(body), teid, 0, 0, 0x85) + body


def uplink_message(session: Session, host: int = FIRST_HOST, size: int = PACKET_BYTES) -> bytes:
    return g_pdu(session.teid, udp_packet(session.ue, UE_PORT, host, HOST_PORT, bytes(size - HEADER_BYTES)))


def uplink_packet(session: Session, host: int = FIRST_HOST, size: int = PACKET_BYTES) -> bytes:
    message = uplink_message(session, host, size)
    return udp_packet(session.peer, GTPU_PORT, int(testbed.ACCESS.address), GTPU_PORT, message)


def downlink_packet(session: Session, host: int = FIRST_HOST, size: int = PACKET_BYTES) -> bytes:
    return udp_packet(host, HOST_PORT, session.ue, UE_PORT, bytes(size - HEADER_BYTES))


def write_frames(path: Path, frames: Iterable[bytes]) -> Path:
    with path.open("wb") as file:
        file.write(FILE_HEADER.pack(0xA1B2C3D4, 2, 4, 65535, 1))  # pcap 2.4, Ethernet.
        for frame in frames:
            file.write(FRAME_HEADER.pack(len(frame), len(frame)) + frame)
    return path


def write_capture(path: Path, link: testbed.Link, packets: Iterable[bytes]) -> None:
    addresses = bytes.fromhex((link.mac + link.far_mac).replace(":", ""))
    write_frames(path, (addresses + (b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00") + packet
                        for packet in packets))


def read_capture(path: Path) -> list[bytes]:
    """The frames of a file that write_capture made."""
    data, frames = path.read_bytes(), []
    offset = FILE_HEADER.size
    while offset < len(data):
        length, _ = FRAME_HEADER.unpack_from(data, offset)
        offset += FRAME_HEADER.size + length
        frames.append(data[offset - length:offset])
    return frames


def write_table(path: Path, header: str, rows: Iterable[Iterable[object]]) -> Path:
    path.write_text("".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in rows))))
    return path


def write_sessions(path: Path, sessions: Iterable[Session]) -> Path:
    return write_table(path, "ue,teid,peer,peer-teid,qfi",
                       ((IPv4Address(ue), teid, IPv4Address(peer), teid, QFI) for ue, teid, peer in sessions))


def draw_sessions(workload: Workload, chance: random.Random) -> list[Session]:
    def choose(values: range) -> Sequence[int]:
        return chance.sample(values, workload.sessions) if workload.scattered else values[:workload.sessions]

    # They differ below their top three bits, which a shape may flip for a subscriber's further tunnels.
    teids = [low | (chance.getrandbits(3) << 29 if workload.scattered else 0) for low in choose(range(1, 2**29))]
    ues = choose(UE_ADDRESSES)
    first_peer = int(testbed.BASE_STATIONS[1])
    return [Session(ue, teid, first_peer + i % BASE_STATION_COUNT) for i, (ue, teid) in enumerate(zip(ues, teids))]


def visiting_order(sessions: Sequence[Session], chance: random.Random) -> list[Session]:
    order = [sessions[i % len(sessions)] for i in range(max(len(sessions), MIN_FRAMES))]
    chance.shuffle(order)
    return order


def first_session() -> Session:
    return draw_sessions(Workload(1), random.Random())[0]


@cache
def files_of(workload: Workload, scratch: Path) -> Files:
    """Writes the workload's files, which are the same in every run."""
    chance = random.Random(1)
    sessions = draw_sessions(workload, chance)
    order = visiting_order(sessions, chance)
    hosts = [FIRST_HOST + chance.randrange(HOST_COUNT) for _ in order]

    folder = scratch / str(workload).replace(",", "").replace(" ", "-")
    folder.mkdir()
    files = Files(folder / "sessions.csv", {name: folder / f"{name}.pcap" for name in testbed.DIRECTIONS})
    write_sessions(files.sessions, sessions)
    write_capture(files.captures["uplink"], testbed.ACCESS, map(uplink_packet, order, hosts))
    write_capture(files.captures["downlink"], testbed.CORE, map(downlink_packet, order, hosts))
    return files
