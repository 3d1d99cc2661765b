"""The whole time of a packet in a translated network, against a direct network's in the same run.

Each session has one UDP flow. The uplink capture is played once to make the mappings, and the downlink capture is
addressed to the public ports that came out. A mapping lasts five minutes, and each round's uplink renews it.
"""
import random
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .. import baselines, gateway, libbpf, packet_cost, subjects, testbed, workload
from ..commands import BenchError, progress, run
from ..controller_cost import Figure
from ..rounds import take_turns
from ..shapes import PLAIN
from ..subjects import Case
from ..workload import STANDARD_SESSIONS, Session, Workload
from . import Request

PUBLIC_ADDRESSES = "100.0.0.0/19"  # Their blocks are enough for two million sessions.
ETH_P_ALL = 3
SOURCE_OFFSET = 26  # Of the IP source address in a frame.


def public_ends(netns: str, sessions: list[Session]) -> dict[Session, tuple[int, int]]:
    """Sends a packet of each session, one at a time, and reads the address and port with which it leaves."""
    addresses = bytes.fromhex((testbed.ACCESS.mac + testbed.ACCESS.far_mac).replace(":", ""))
    run(*testbed.inside(netns), "ethtool", "--offload", testbed.CORE.far_name, "gro", "on")
    with testbed.entered(netns):
        inlet = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        outlet = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
    ends = {}
    with inlet, outlet:
        inlet.bind((testbed.ACCESS.far_name, 0))
        outlet.bind((testbed.CORE.far_name, ETH_P_ALL))
        outlet.settimeout(10)
        for session in sessions:
            inlet.send(addresses + b"\x08\x00" + workload.uplink_packet(session))
            try:
                address, port = struct.unpack_from(f"!{SOURCE_OFFSET}xI4xH", outlet.recv(2048))
            except TimeoutError:
                raise BenchError(f"the NAT did not translate the packet of TEID {session.teid}") from None
            ends[session] = address, port
    run(*testbed.inside(netns), "ethtool", "--offload", testbed.CORE.far_name, "gro", "off")
    return ends


@contextmanager
def translated(size: Workload, request: Request) -> Iterator[list[Case]]:
    progress(f"setting up NAT: {size}")
    files = workload.files_of(size, request.scratch)
    with gateway.attached(request.build, max(size.sessions, STANDARD_SESSIONS)) as subject:
        subject.do("config", "set", "echo.interval", 0)
        subject.do("network", "set", "default", "--nat", PUBLIC_ADDRESSES)
        subject.do("session", "import", files.sessions)
        # Or the far end, which is in the same namespace, would route the translated packets on.
        run(*testbed.inside(subject.netns), "sysctl", f"net.ipv4.conf.{testbed.CORE.far_name}.forwarding=0")
        chance = random.Random(1)
        sessions = workload.draw_sessions(size, chance)
        ends = public_ends(subject.netns, sessions)
        payload = bytes(workload.PACKET_BYTES - workload.HEADER_BYTES)
        answers = request.scratch / "nat-downlink.pcap"
        workload.write_capture(answers, testbed.CORE, (
            workload.udp_packet(workload.FIRST_HOST + chance.randrange(workload.HOST_COUNT), workload.HOST_PORT,
                                *ends[session], payload) for session in workload.visiting_order(sessions, chance)))
        baselines.add_sinks(subject.netns, request.scratch)
        yield [Case("NAT", size, subject.netns, "uplink", files.captures["uplink"]),
               Case("NAT", size, subject.netns, "downlink", answers)]


def figures_of(size: Workload, request: Request) -> list[Figure]:
    with ExitStack() as stack:
        direct = stack.enter_context(subjects.shaped_gateway(request.build, PLAIN, size, 0, request.scratch,
                                                             request.build))
        cases = stack.enter_context(translated(size, request))
        idle = stack.enter_context(subjects.baseline("idle", "idle", request.scratch))
        stack.enter_context(libbpf.run_time_statistics())
        rounds = take_turns([idle, *direct, *cases], request.rounds, packet_cost.replay)

    def whole_time(case: Case) -> float:
        packet_cost.expect_delivery(rounds, case)
        return packet_cost.whole_ns(rounds, case, idle)

    def program_time(case: Case) -> float:
        return packet_cost.program_ns(rounds, case, idle)

    return [Figure(str(size), f"NAT {case.direction}, whole time against direct", whole_time(case) / whole_time(plain),
                   "x", {"nat_ns": whole_time(case), "direct_ns": whole_time(plain),
                         "nat_program_ns": program_time(case), "direct_program_ns": program_time(plain)})
            for case, plain in zip(cases, direct)]


def measure(request: Request) -> list[Figure]:
    return [figure for size in request.workloads or [Workload(STANDARD_SESSIONS)]
            for figure in figures_of(size, request)]
