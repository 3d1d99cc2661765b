"""Packets of other shapes than the standard workload's: outer IPv6, 1400 bytes, and relayed."""
import random
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path

from .. import gateway, packet_cost, testbed
from ..commands import run
from ..packet_cost import Case, Cost
from ..workload import (FIRST_HOST, GTPU_PORT, HOST_PORT, MIN_FRAMES, QFI, UE_PORT, Session, Workload, draw_sessions,
                        g_pdu, udp_packet, write_capture, write_sessions)
from . import Request

LOCAL6, PEER6 = IPv6Address("2001:db8:3::1"), IPv6Address("2001:db8:3::2")
SMALL, LARGE = 128, 1400
Packets = Callable[[Session], bytes]


def from_ue(session: Session, size: int) -> bytes:
    return udp_packet(session.ue, UE_PORT, FIRST_HOST, HOST_PORT, bytes(size - 28))


def to_ue(session: Session, size: int) -> bytes:
    return udp_packet(FIRST_HOST, HOST_PORT, session.ue, UE_PORT, bytes(size - 28))


def over_ipv4(session: Session, size: int) -> bytes:
    message = g_pdu(session.teid, from_ue(session, size))
    return udp_packet(session.peer, GTPU_PORT, int(testbed.ACCESS.address), GTPU_PORT, message)


def over_ipv6(session: Session, size: int) -> bytes:
    """With a zero UDP checksum, which the gateway does not look at."""
    message = g_pdu(session.teid, from_ue(session, size))
    udp = struct.pack("!HHHH", GTPU_PORT, GTPU_PORT, 8 + len(message), 0) + message
    return struct.pack("!IHBB", 6 << 28, len(udp), 17, 64) + PEER6.packed + LOCAL6.packed + udp


def add_ipv6(netns: str) -> None:
    """Without a link-local address, so that the link stays silent."""
    link = testbed.ACCESS
    testbed.ip(netns, f"link set {link.name} addrgenmode none")
    run(*testbed.inside(netns), "sysctl", f"net.ipv6.conf.{link.name}.disable_ipv6=0")
    testbed.ip(netns, f"address add {LOCAL6}/64 dev {link.name} nodad",
               f"neighbour add {PEER6} lladdr {link.far_mac} dev {link.name}")


def write_table(path: Path, header: str, rows: Iterable[Iterable[object]]) -> Path:
    path.write_text("".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in rows))))
    return path


def cases_of(workload: Workload, request: Request, stack: ExitStack) -> Iterator[Case]:
    chance = random.Random(1)
    sessions = draw_sessions(workload, chance)
    order = [sessions[i % len(sessions)] for i in range(max(len(sessions), MIN_FRAMES))]
    chance.shuffle(order)
    table = request.scratch / "shapes.csv"

    def start() -> gateway.Gateway:
        return stack.enter_context(gateway.attached(request.build, max(len(sessions), MIN_FRAMES)))

    def case(label: str, subject: gateway.Gateway, direction: str, packets: Packets) -> Case:
        capture = request.scratch / f"{subject.netns}-{label}-{direction}.pcap".replace(" ", "-")
        write_capture(capture, testbed.DIRECTIONS[direction][0], map(packets, order))
        return Case(f"{workload}, {label}", subject.netns, direction, capture)

    plain = start()
    write_sessions(table, sessions)
    plain.do("session", "import", table)
    yield case(f"{LARGE} bytes", plain, "uplink", lambda session: over_ipv4(session, LARGE))
    yield case(f"{LARGE} bytes", plain, "downlink", lambda session: to_ue(session, LARGE))

    ipv6 = start()
    add_ipv6(ipv6.netns)
    ipv6.attach()
    ipv6.do("session", "import", write_table(table, "ue,teid,peer,peer-teid,qfi",
                                             ((IPv4Address(ue), teid, PEER6, teid, QFI) for ue, teid, _ in sessions)))
    yield case("outer IPv6", ipv6, "uplink", lambda session: over_ipv6(session, SMALL))
    yield case("outer IPv6", ipv6, "downlink", lambda session: to_ue(session, SMALL))
    yield case(f"outer IPv6, {LARGE} bytes", ipv6, "downlink", lambda session: to_ue(session, LARGE))

    relay = start()
    rows = (("true", teid, testbed.CORE.far_address, teid) for _, teid, _ in sessions)
    relay.do("session", "import", write_table(table, "relay,teid,peer,peer-teid", rows))
    yield case("relay", relay, "uplink", lambda session: over_ipv4(session, SMALL))


def measure(request: Request) -> list[Cost]:
    costs = []
    for workload in request.workloads or [Workload(1)]:
        with ExitStack() as stack:
            costs += packet_cost.compare(list(cases_of(workload, request, stack)), request.rounds, request.scratch)
    return costs
