"""A PFCP control plane (TS 29.244) that is quick enough to load a gateway."""
import itertools
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ipaddress import IPv4Address

from . import testbed
from .commands import BenchError
from .gateway import Gateway
from .pfcp import Ie, element, find, number

PORT = 8805
USER_PLANE, ADDRESS = IPv4Address("127.0.0.1"), IPv4Address("127.0.0.2")
WINDOW = 512
HEARTBEAT, SETUP, ESTABLISHMENT, DELETION = 1, 5, 50, 54


class ControlPlane:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._address = IPv4Address(link.getsockname()[0]).packed
        self._node = element(Ie.NODE_ID, b"\0", self._address)
        self._sequence = itertools.count(1)
        self._seids = itertools.count(1)
        self._recovery = 1

    def _message(self, kind: int, seid: int | None, body: bytes) -> bytes:
        rest = (b"" if seid is None else struct.pack("!Q", seid)) + struct.pack("!I", next(self._sequence) << 8) + body
        return struct.pack("!BBH", 0x20 if seid is None else 0x21, kind, len(rest)) + rest

    def _exchange(self, requests: Sequence[bytes]) -> tuple[list[bytes], float]:
        """The responses, and the seconds that they took."""
        responses = []
        start = time.perf_counter()
        try:
            for index in range(len(requests) + WINDOW):
                if index >= WINDOW:
                    responses.append(self._link.recv(2048))
                if index < len(requests):
                    self._link.send(requests[index])
        except TimeoutError:
            raise BenchError("the gateway left a PFCP request unanswered") from None
        seconds = time.perf_counter() - start
        if refused := next((response for response in responses if find(response, Ie.CAUSE) != b"\1"), None):
            raise BenchError(f"the gateway refused a PFCP request with cause {find(refused, Ie.CAUSE)[0]}")
        return responses, seconds

    def associate(self, restarted: bool = False) -> None:
        """Its SEIDs start again from 1."""
        self._recovery += restarted
        self._seids = itertools.count(1)
        self._exchange([self._message(SETUP, None, self._node + number(Ie.RECOVERY_TIME_STAMP, self._recovery))])

    def heartbeat(self) -> bytes:
        return self._message(HEARTBEAT, None, number(Ie.RECOVERY_TIME_STAMP, self._recovery))

    def establish(self, sessions: Sequence[bytes]) -> tuple[list[int], float]:
        """Takes the rules of each session. Returns the gateway's SEIDs, and the seconds that it took."""
        own_ends = (element(Ie.F_SEID, struct.pack("!BQ", 2, seid), self._address) for seid in self._seids)
        responses, seconds = self._exchange([self._message(ESTABLISHMENT, 0, self._node + own_end + rules)
                                             for rules, own_end in zip(sessions, own_ends)])
        return [int.from_bytes(find(response, Ie.F_SEID)[1:9], "big") for response in responses], seconds

    def delete(self, seids: Sequence[int]) -> None:
        self._exchange([self._message(DELETION, seid, b"") for seid in seids])


@contextmanager
def associated(gateway: Gateway) -> Iterator[ControlPlane]:
    """One in the gateway's own namespace."""
    gateway.do("config", "set", "pfcp.heartbeat", 0)
    gateway.do("config", "set", "pfcp.listen", USER_PLANE)
    with testbed.udp_socket(gateway.netns) as link:
        link.settimeout(60)
        link.bind((str(ADDRESS), PORT))
        link.connect((str(USER_PLANE), PORT))
        control_plane = ControlPlane(link)
        control_plane.associate()
        yield control_plane
