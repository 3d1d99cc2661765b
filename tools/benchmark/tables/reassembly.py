"""1500-byte packets that come in two outer fragments, beside the same packets whole, in packets a second."""
import os
import struct
from statistics import median

from .. import baselines, flood, gateway, testbed
from ..controller_cost import Figure
from ..workload import Workload, files_of, first_session, ipv4_packet, uplink_packet, write_capture
from . import Request

PACKETS, LOOPS, CUT = 16384, 10, 1480
JUMBO_MTU, MORE_FRAGMENTS = 1600, 0x2000


def fragments_of(packet: bytes, identity: int) -> list[bytes]:
    source, destination = struct.unpack_from("!II", packet, 12)
    return [ipv4_packet(source, destination, packet[20:20 + CUT], identity, MORE_FRAGMENTS),
            ipv4_packet(source, destination, packet[20 + CUT:], identity, CUT // 8)]


def measure(request: Request) -> list[Figure]:
    packet = uplink_packet(first_session(), size=1500)
    whole, cut = request.scratch / "whole.pcap", request.scratch / "cut.pcap"
    write_capture(whole, testbed.ACCESS, [packet] * PACKETS)
    write_capture(cut, testbed.ACCESS, (piece for number in range(PACKETS) for piece in fragments_of(packet, number)))

    cpu = max(os.sched_getaffinity(0))
    with gateway.attached(request.build, 1) as subject:
        testbed.ip(subject.netns, *(f"link set {name} mtu {JUMBO_MTU}"
                                    for name in (testbed.ACCESS.name, testbed.ACCESS.far_name)))
        subject.do("session", "import", files_of(Workload(1), request.scratch).sessions)
        baselines.add_sinks(subject.netns, request.scratch)
        rounds = [[flood.packets_per_second(subject.netns, "uplink", {cpu: capture}, LOOPS) for capture in (whole, cut)]
                  for _ in range(request.rounds)]
    whole_rate, cut_rate = (median(one[column] for one in rounds) for column in (0, 1))
    return [Figure("1500 bytes in two fragments", "packets a second against whole ones", cut_rate / whole_rate, "x",
                   {"kpps": cut_rate / 1e3, "whole_kpps": whole_rate / 1e3, "gbit": cut_rate * 1500 * 8 / 1e9})]
