"""A base station for the demo: it carries the packets of a TUN device in one GTP-U tunnel, and answers echoes."""
import argparse
import contextlib
import fcntl
import os
import select
import socket
import struct
from typing import NamedTuple

# TS 29.281 5.1, 5.2.1 and 6.1.
PORT = 2152
VERSION_1, FLAG_E, FLAG_S, OPTIONAL_FLAGS = 0x30, 0x04, 0x02, 0x07
ECHO_REQUEST, ECHO_RESPONSE, G_PDU = 1, 2, 255
PDU_SESSION_CONTAINER = 0x85
RECOVERY = bytes([14, 0])
HEADER = struct.Struct("!BBHI")
LONG_HEADER = struct.Struct("!BBHIHBB")

# linux/if_tun.h
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
MAX_PACKET = 65535


class Message(NamedTuple):
    kind: int
    teid: int
    sequence: int
    payload: bytes


def decode(datagram: bytes) -> Message | None:
    """None for anything but a whole GTPv1-U message."""
    try:
        flags, kind, length, teid = HEADER.unpack_from(datagram)
        if flags & 0xF0 != VERSION_1 or length != len(datagram) - HEADER.size:
            return None
        if not flags & OPTIONAL_FLAGS:
            return Message(kind, teid, 0, datagram[HEADER.size:])
        sequence = LONG_HEADER.unpack_from(datagram)[4]
        end = LONG_HEADER.size
        while flags & FLAG_E and datagram[end - 1]:
            if datagram[end] == 0:
                return None
            end += 4 * datagram[end]
        return Message(kind, teid, sequence, datagram[end:])
    except (struct.error, IndexError):
        return None


def uplink_g_pdu(teid: int, qfi: int, packet: bytes) -> bytes:
    body = bytes([1, 0x10, qfi, 0]) + packet  # TS 38.415 5.5.2.2: UL PDU SESSION INFORMATION.
    return LONG_HEADER.pack(VERSION_1 | FLAG_E, G_PDU, 4 + len(body), teid, 0, 0, PDU_SESSION_CONTAINER) + body


def echo_response(sequence: int) -> bytes:
    return LONG_HEADER.pack(VERSION_1 | FLAG_S, ECHO_RESPONSE, 4 + len(RECOVERY), 0, sequence, 0, 0) + RECOVERY


def is_link_scoped(packet: bytes) -> bool:
    """IPv6 multicast, which the kernel sends on any new device, is not the subscriber's traffic."""
    return packet[0] >> 4 == 6 and packet[24] == 0xFF


def open_tun(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return device


def send_uplink(device: int, backhaul: socket.socket, tunnel: argparse.Namespace) -> None:
    packet = os.read(device, MAX_PACKET)
    if not is_link_scoped(packet):
        backhaul.sendto(uplink_g_pdu(tunnel.peer_teid, tunnel.qfi, packet), (tunnel.peer, PORT))


def receive_downlink(device: int, backhaul: socket.socket, tunnel: argparse.Namespace) -> None:
    datagram, sender = backhaul.recvfrom(MAX_PACKET)
    message = decode(datagram)
    if message and message.kind == G_PDU and message.teid == tunnel.teid:
        os.write(device, message.payload)
    elif message and message.kind == ECHO_REQUEST:
        backhaul.sendto(echo_response(message.sequence), sender)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--device", "--local", "--peer"):
        parser.add_argument(name, required=True)
    for name in ("--teid", "--peer-teid", "--qfi"):
        parser.add_argument(name, required=True, type=int)
    tunnel = parser.parse_args()

    backhaul = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    backhaul.bind((tunnel.local, PORT))
    device = open_tun(tunnel.device)
    handlers = {device: send_uplink, backhaul.fileno(): receive_downlink}
    while True:
        for ready in select.select(list(handlers), [], [])[0]:
            # A link that is down, or a payload that is not IP, costs one packet.
            with contextlib.suppress(OSError):
                handlers[ready](device, backhaul, tunnel)


if __name__ == "__main__":
    main()
