"""A PFCP control plane (TS 29.244) that is quick enough to load a gateway. It lives in the gateway's namespace."""
import itertools
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from . import testbed, workload
from .commands import BenchError
from .gateway import Gateway

PORT = 8805
USER_PLANE, ADDRESS = "127.0.0.1", "127.0.0.2"
WINDOW = 512
SETUP, ESTABLISHMENT, DELETION = 5, 50, 54
CAUSE, F_SEID, NODE_ID, RECOVERY_TIME_STAMP = 19, 57, 60, 96
KILOBITS_PER_SECOND = 10_000_000  # Every packet is metered, and none is dropped.
VOLUME_THRESHOLD = 2**40


def ie(kind: int, *parts: bytes) -> bytes:
    value = b"".join(parts)
    return struct.pack("!HH", kind, len(value)) + value


def number(kind: int, value: int, size: int = 4) -> bytes:
    return ie(kind, value.to_bytes(size, "big"))


def find(message: bytes, wanted: int) -> bytes:
    offset = 16 if message[0] & 1 else 8
    while offset < len(message):
        kind, length = struct.unpack_from("!HH", message, offset)
        if kind == wanted:
            return message[offset + 4:offset + 4 + length]
        offset += 4 + length
    raise BenchError(f"a PFCP response lacks IE {wanted}: {message.hex()}")


NODE = ie(NODE_ID, b"\0", socket.inet_aton(ADDRESS))


def rules(session: workload.Session) -> bytes:
    """A PDR and a FAR for each direction, under one QER with a bit rate and one URR with a volume threshold."""
    ue = ie(93, struct.pack("!BI", 2, session.ue))
    fteid = ie(21, struct.pack("!BI", 1, session.teid), testbed.ACCESS.address.packed)
    shared = number(29, 255) + number(109, 1) + number(81, 1)  # Precedence, QER ID, URR ID.
    forward, qfi = number(44, 2, 1), number(124, workload.QFI, 1)
    outer_header = ie(84, struct.pack("!HII", 0x100, session.teid, session.peer))
    return b"".join([
        ie(1, number(56, 1, 2), ie(2, number(20, 0, 1), fteid, ue, qfi), number(95, 0, 1), number(108, 1), shared),
        ie(1, number(56, 2, 2), ie(2, number(20, 1, 1), ue), number(108, 2), shared),
        ie(3, number(108, 1), forward, ie(4, number(42, 1, 1))),
        ie(3, number(108, 2), forward, ie(4, number(42, 0, 1), outer_header)),
        ie(7, number(109, 1), number(25, 0, 1), ie(26, KILOBITS_PER_SECOND.to_bytes(5, "big") * 2), qfi),
        ie(6, number(81, 1), number(62, 2, 1), ie(37, b"\2\0"), ie(31, struct.pack("!BQ", 1, VOLUME_THRESHOLD))),
    ])


class ControlPlane:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._sequence = itertools.count(1)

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
        if refused := next((response for response in responses if find(response, CAUSE) != b"\1"), None):
            raise BenchError(f"the gateway refused a PFCP request with cause {find(refused, CAUSE)[0]}")
        return responses, seconds

    def associate(self) -> None:
        self._exchange([self._message(SETUP, None, NODE + number(RECOVERY_TIME_STAMP, 1))])

    def establish(self, sessions: Sequence[workload.Session]) -> tuple[list[int], float]:
        """The gateway's SEIDs, and the seconds that it took."""
        responses, seconds = self._exchange([
            self._message(ESTABLISHMENT, 0, NODE + ie(F_SEID, struct.pack("!BQ", 2, session.teid), NODE[-4:])
                          + rules(session)) for session in sessions])
        return [int.from_bytes(find(response, F_SEID)[1:9], "big") for response in responses], seconds

    def delete(self, seids: Sequence[int]) -> None:
        self._exchange([self._message(DELETION, seid, b"") for seid in seids])


@contextmanager
def associated(gateway: Gateway) -> Iterator[ControlPlane]:
    gateway.do("config", "set", "pfcp.heartbeat", 0)
    gateway.do("config", "set", "pfcp.listen", USER_PLANE)
    with testbed.udp_socket(gateway.netns) as link:
        link.settimeout(60)
        link.bind((ADDRESS, PORT))
        link.connect((USER_PLANE, PORT))
        control_plane = ControlPlane(link)
        control_plane.associate()
        yield control_plane
