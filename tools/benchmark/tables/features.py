"""What each of the rarer features costs a packet of a session that uses it: the whole time, against a plain session's.

Every limit is out of reach. The application has a flow and a domain, which the packets are tried against and miss.
"""
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from .. import baselines, gateway, libbpf, packet_cost, subjects, testbed, workload
from ..commands import progress, run
from ..controller_cost import Figure
from ..rounds import take_turns
from ..subjects import Case
from ..workload import STANDARD_SESSIONS, Session, Workload
from . import Request

SESSIONS = 500  # An Ethernet network has room for no more than 512.
HUGE_RATE, TABLE = 10**11, 7
HOST_MAC = bytes.fromhex("02bb00000001")
UP: dict[str, Any] = {"id": 1, "from_tunnel": 0, "action": "to_core"}
DOWN: dict[str, Any] = {"id": 2, "action": "to_tunnel", "direction": "downlink"}
BOTH_WAYS = tuple(testbed.DIRECTIONS)


class Feature(NamedTuple):
    commands: Sequence[str] = ()
    rules: Callable[[Session], dict[str, Any]] | None = None
    directions: Sequence[str] = BOTH_WAYS


def metered(**gate: object) -> Callable[[Session], dict[str, Any]]:
    return lambda _: {"rules": [UP | {"meters": [1]}, DOWN | {"meters": [1]}],
                      "meters": [{"id": 1, "uplink": gate, "downlink": gate}]}


def steered(**steering: object) -> Callable[[Session], dict[str, Any]]:
    return lambda _: {"rules": [UP | {"steering": steering}, DOWN]}


def with_application(_: Session) -> dict[str, Any]:
    return {"rules": [*(rule | {"id": rule["id"] + 2, "filters": [{"application": "video"}]} for rule in (UP, DOWN)),
                      UP, DOWN]}


def copied(session: Session) -> dict[str, Any]:
    peer = {"peer": str(IPv4Address(session.peer)), "peer_teid": session.teid}
    own = peer | {"local": str(testbed.ACCESS.address), "teid": session.teid, "qfi": workload.QFI}
    return {"rules": [UP | {"copy_to": 1}, DOWN | {"copy_to": 1}], "tunnels": [own, peer | {"peer_teid": 1 << 31}]}


CAPACITIES = [f"config set capacity.links {testbed.ACCESS.name}={HUGE_RATE},{testbed.CORE.name}={HUGE_RATE}"]
FEATURES = {
    "plain": Feature(),
    "capacity": Feature(CAPACITIES),
    "capacity and GBR": Feature(CAPACITIES, metered(guaranteed_bits_per_second=HUGE_RATE)),
    "packet rate": Feature(rules=metered(packet_rate={"packets": 10**9, "seconds": 1})),
    "application": Feature(["app set video --domain video.test --flow permit out 17 from 203.0.113.0/24 to any"],
                           with_application),
    "routing table": Feature(rules=steered(table=TABLE), directions=["uplink"]),
    "redirection": Feature(rules=steered(redirect=["203.0.113.80"]), directions=["uplink"]),
    "duplication": Feature(rules=copied),
    "flow records": Feature(["config set ipfix.collector 127.0.0.1"]),
}


@contextmanager
def quiet_gateway(label: str, size: Workload, request: Request) -> Iterator[gateway.Gateway]:
    progress(f"setting up {label}: {size}")
    with gateway.attached(request.build, max(size.sessions, STANDARD_SESSIONS)) as subject:
        subject.do("config", "set", "echo.interval", 0)
        baselines.add_sinks(subject.netns, request.scratch)
        yield subject


@contextmanager
def with_feature(label: str, size: Workload, request: Request) -> Iterator[list[Case]]:
    feature, files = FEATURES[label], workload.files_of(size, request.scratch)
    with quiet_gateway(label, size, request) as subject:
        testbed.ip(subject.netns, f"route add default via {testbed.CORE.far_address} table {TABLE}")
        subject.do("session", "import", files.sessions)
        for command in feature.commands:
            subject.do(*command.split())
        if feature.rules:
            sessions = enumerate(workload.draw_sessions(size, random.Random(1)), start=1)
            subject.call_for_each("rules.set", ({"id": number} | feature.rules(one) for number, one in sessions))
        yield [Case(label, size, subject.netns, way, files.captures[way]) for way in feature.directions]


@contextmanager
def bridged(size: Workload, request: Request) -> Iterator[list[Case]]:
    """Each session has one MAC address, and exchanges frames with one host on the link."""
    def mac_of(session: Session) -> bytes:
        return b"\2\xaa" + session.ue.to_bytes(4, "big")

    def in_tunnel(session: Session) -> bytes:
        frame = HOST_MAC + mac_of(session) + b"\x08\0" + workload.downlink_packet(session)
        return workload.udp_packet(session.peer, workload.GTPU_PORT, int(testbed.ACCESS.address), workload.GTPU_PORT,
                                   workload.g_pdu(session.teid, frame))

    chance = random.Random(1)
    sessions = workload.draw_sessions(size, chance)
    order = workload.visiting_order(sessions, chance)
    captures = {way: request.scratch / f"ethernet-{way}.pcap" for way in BOTH_WAYS}
    workload.write_capture(captures["uplink"], testbed.ACCESS, map(in_tunnel, order))
    workload.write_frames(captures["downlink"],
                          (mac_of(one) + HOST_MAC + b"\x08\0" + workload.downlink_packet(one) for one in order))
    with quiet_gateway("Ethernet", size, request) as subject:
        subject.do("network", "set", "default", "--ethernet")
        subject.do("session", "import", workload.write_table(
            request.scratch / "ethernet.csv", "teid,peer,peer-teid,qfi",
            ((teid, IPv4Address(peer), teid, workload.QFI) for _, teid, peer in sessions)))
        for way in ("downlink", "uplink"):  # So that all addresses are learnt.
            run(*testbed.sender(subject.netns, testbed.DIRECTIONS[way][0], 0, captures[way], "--topspeed"))
        yield [Case("Ethernet", size, subject.netns, way, captures[way]) for way in BOTH_WAYS]


def figures_of(size: Workload, request: Request) -> Iterator[Figure]:
    """One feature at a time takes turns with the plain sessions, which keeps the number of gateways small."""
    with (with_feature("plain", size, request) as plain_cases,
          subjects.baseline("idle", "idle", request.scratch) as idle):
        plain = {case.direction: case for case in plain_cases}
        for subject in [*(with_feature(label, size, request) for label in list(FEATURES)[1:]), bridged(size, request)]:
            with ExitStack() as stack:
                cases = stack.enter_context(subject)
                stack.enter_context(libbpf.run_time_statistics())
                rounds = take_turns([idle, *plain_cases, *cases], request.rounds, packet_cost.replay)
            for case in cases:
                packet_cost.expect_delivery(rounds, case)
                own, usual = (packet_cost.whole_ns(rounds, one, idle) for one in (case, plain[case.direction]))
                yield Figure(str(size), f"{case.label}, {case.direction}", own / usual, "x plain",
                             {"whole_ns": own, "plain_ns": usual})


def measure(request: Request) -> list[Figure]:
    return [figure for size in request.workloads or [Workload(SESSIONS)] for figure in figures_of(size, request)]
