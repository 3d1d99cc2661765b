"""A subscriber behind a base station, who pings."""
import socket
import struct
import time

from planes import REMOTE, SLOWNESS

GTPU_PORT, END_MARKER, G_PDU, CONTAINER = 2152, 254, 255, 0x85
ECHO, PING_SIZE = b"\x08\0", 500


def checksum(data: bytes) -> bytes:
    return (0xffff - int.from_bytes(data, "big") % 0xffff).to_bytes(2, "big")


def station_socket(address: str) -> socket.socket:
    station = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    station.bind((address, GTPU_PORT))
    return station


class Subscriber:
    """`uplink` is the user plane's TEID and address, and `teid` is the base station's. In 4G there is no QFI."""

    def __init__(self, station: socket.socket, address: str, uplink: tuple[int, str], teid: int, qfi: int = 0) -> None:
        self.station, self.address, self.uplink, self.teid, self.qfi = station, address, uplink, teid, qfi
        self.sequence, self.echo, self.downlink_qfi = 0, b"", 0

    def ping(self, destination: str = REMOTE, patience: float = 1) -> bool:
        """Both the request and its reply have PING_SIZE bytes."""
        self.sequence += 1
        self.echo = struct.pack("!HH", self.teid, self.sequence).ljust(PING_SIZE - 24, b"x")
        addresses = socket.inet_aton(self.address) + socket.inet_aton(destination)
        start = struct.pack("!BBHHHBB", 0x45, 0, PING_SIZE, self.sequence, 0, 64, socket.IPPROTO_ICMP)
        packet = start + checksum(start + addresses) + addresses + ECHO + checksum(ECHO + self.echo) + self.echo
        body = (bytes([0, 0, 0, CONTAINER, 1, 0x10, self.qfi, 0]) if self.qfi else b"") + packet
        self.station.sendto(struct.pack("!BBHI", 0x34 if self.qfi else 0x30, G_PDU, len(body), self.uplink[0]) + body,
                            (self.uplink[1], GTPU_PORT))
        return self.await_reply(patience)

    def await_reply(self, patience: float = 1) -> bool:
        """Whether the reply to the last ping comes, in the subscriber's own tunnel."""
        deadline = time.monotonic() + patience * SLOWNESS
        while (left := deadline - time.monotonic()) > 0:
            self.station.settimeout(left)
            try:
                data = self.station.recv(4096)
            except TimeoutError:
                break
            if data[1] == G_PDU and data[4:8] == self.teid.to_bytes(4, "big") and data.endswith(self.echo):
                self.downlink_qfi = data[14] & 0x3f if data[0] & 4 and data[11] == CONTAINER else 0
                return True
        return False

    def pings(self, count: int, interval: float, destinations: tuple[str, ...] = (REMOTE,),
              patience: float = 1) -> list[bool]:
        replies = []
        for number in range(count):
            began = time.monotonic()
            replies.append(self.ping(destinations[number % len(destinations)], patience=patience))
            time.sleep(max(0, began + interval - time.monotonic()))
        return replies
