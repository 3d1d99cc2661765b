"""Other kinds of packet than the standard workload's: outer IPv6, 1400 bytes, and relayed."""
import random
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from ipaddress import IPv4Address, IPv6Address

from .. import baselines, gateway, packet_cost, testbed
from ..commands import run
from ..packet_cost import Cost
from ..subjects import Case
from ..workload import (GTPU_PORT, MIN_FRAMES, QFI, Session, Workload, downlink_packet, draw_sessions, uplink_message,
                        uplink_packet, visiting_order, write_capture, write_sessions, write_table)
from . import Request

LOCAL6, PEER6 = IPv6Address("2001:db8:3::1"), IPv6Address("2001:db8:3::2")
LARGE = 1400
Packets = Callable[[Session], bytes]


def over_ipv6(session: Session) -> bytes:
    """With a zero UDP checksum, which the gateway does not look at."""
    message = uplink_message(session)
    udp = struct.pack("!HHHH", GTPU_PORT, GTPU_PORT, 8 + len(message), 0) + message
    return struct.pack("!IHBB", 6 << 28, len(udp), 17, 64) + PEER6.packed + LOCAL6.packed + udp


def add_ipv6(netns: str) -> None:
    """Without a link-local address, so that the link stays silent."""
    link = testbed.ACCESS
    testbed.ip(netns, f"link set {link.name} addrgenmode none")
    run(*testbed.inside(netns), "sysctl", f"net.ipv6.conf.{link.name}.disable_ipv6=0")
    testbed.ip(netns, f"address add {LOCAL6}/64 dev {link.name} nodad",
               f"neighbour add {PEER6} lladdr {link.far_mac} dev {link.name}")


def cases_of(workload: Workload, request: Request, stack: ExitStack) -> Iterator[Case]:
    chance = random.Random(1)
    sessions = draw_sessions(workload, chance)
    order = visiting_order(sessions, chance)
    table = request.scratch / "kinds.csv"

    def start() -> gateway.Gateway:
        subject = stack.enter_context(gateway.attached(request.build, max(len(sessions), MIN_FRAMES)))
        baselines.add_sinks(subject.netns, request.scratch)
        return subject

    def case(label: str, subject: gateway.Gateway, direction: str, packets: Packets) -> Case:
        capture = request.scratch / f"{subject.netns}-{label}-{direction}.pcap".replace(" ", "-")
        write_capture(capture, testbed.DIRECTIONS[direction][0], map(packets, order))
        return Case(label, workload, subject.netns, direction, capture)

    plain = start()
    plain.do("session", "import", write_sessions(table, sessions))
    yield case(f"{LARGE} bytes", plain, "uplink", partial(uplink_packet, size=LARGE))
    yield case(f"{LARGE} bytes", plain, "downlink", partial(downlink_packet, size=LARGE))

    ipv6 = start()
    add_ipv6(ipv6.netns)
    ipv6.attach()
    ipv6.do("session", "import", write_table(table, "ue,teid,peer,peer-teid,qfi",
                                             ((IPv4Address(ue), teid, PEER6, teid, QFI) for ue, teid, _ in sessions)))
    yield case("outer IPv6", ipv6, "uplink", over_ipv6)
    yield case("outer IPv6", ipv6, "downlink", downlink_packet)
    yield case(f"outer IPv6, {LARGE} bytes", ipv6, "downlink", partial(downlink_packet, size=LARGE))

    relay = start()
    rows = (("true", teid, testbed.CORE.far_address, teid) for _, teid, _ in sessions)
    relay.do("session", "import", write_table(table, "relay,teid,peer,peer-teid", rows))
    yield case("relay", relay, "uplink", uplink_packet)


def measure(request: Request) -> list[Cost]:
    costs = []
    for workload in request.workloads or [Workload(1)]:
        with ExitStack() as stack:
            costs += packet_cost.compare(list(cases_of(workload, request, stack)), request.rounds, request.scratch)
    return costs
