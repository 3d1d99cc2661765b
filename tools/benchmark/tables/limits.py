"""What a rate limit delivers: UDP offered at twice the limit from one CPU and from two, and one TCP flow.

UDP is counted beyond the gateway, once the burst has gone. Limits go up tenfold until the machine cannot offer twice
as much, and the last is half of what it can.
"""
import os
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import NamedTuple

from .. import baselines, end_to_end, gateway, libbpf, testbed
from ..commands import BenchError
from ..controller_cost import Figure
from ..workload import Workload, downlink_packet, files_of, first_session, write_capture
from . import Request

PACKET_BYTES, WARM_UP_SECONDS, SECONDS = 1400, 1.0, 3.0
LOWEST_LIMIT, TCP_LIMIT, NO_LIMIT = 10**6, 20 * 10**6, 10**13


class Rates(NamedTuple):
    offered: float
    delivered: float


def set_limit(subject: gateway.Gateway, bits_per_second: int) -> None:
    """Of the first session, in each direction."""
    rate = {"bits_per_second": bits_per_second}
    rules = [{"id": 1, "action": "to_tunnel", "direction": "downlink", "meters": [1]},
             {"id": 2, "from_tunnel": 0, "action": "to_core", "meters": [1]}]
    meters = [{"id": 1, "uplink": rate, "downlink": rate}]
    subject.call_for_each("rules.set", [{"id": 1, "rules": rules, "meters": meters}])


def offer(subject: gateway.Gateway, capture: Path, cpus: list[int], limit: int) -> Rates:
    """Bits a second of downlink, when the CPUs together aim at twice the limit."""
    set_limit(subject, limit)
    pace = "--topspeed" if limit == NO_LIMIT else f"--pps={2 * limit / 8 / PACKET_BYTES / len(cpus):.3f}"
    programs = [testbed.program_id(subject.netns, name) for name in (testbed.CORE.name, testbed.ACCESS.far_name)]
    with ExitStack() as stack:
        for cpu in cpus:
            command = testbed.sender(subject.netns, testbed.CORE, cpu, capture, pace, "--preload-pcap", "--loop=0",
                                     "--duration=30")
            sender = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            stack.callback(sender.kill)
        time.sleep(WARM_UP_SECONDS)
        start, before = time.monotonic(), [libbpf.run_totals(program).runs for program in programs]
        time.sleep(SECONDS)
        end, after = time.monotonic(), [libbpf.run_totals(program).runs for program in programs]
    if after == before:
        raise BenchError("tcpreplay sent nothing")
    return Rates(*(8 * PACKET_BYTES * (new - old) / (end - start) for new, old in zip(after, before)))


def udp_figures(request: Request) -> list[Figure]:
    both = sorted(os.sched_getaffinity(0))[:2]
    capture = request.scratch / "limited.pcap"
    packet = downlink_packet(first_session(), size=PACKET_BYTES)
    write_capture(capture, testbed.CORE, [packet] * 4096)
    figures = []
    with gateway.attached(request.build, 16) as subject, libbpf.run_time_statistics():
        subject.do("session", "import", files_of(Workload(1), request.scratch).sessions)
        testbed.give_each_cpu_a_queue(subject.netns, both, testbed.CORE)
        baselines.add_sinks(subject.netns, request.scratch)
        for count in range(1, len(both) + 1):
            highest = int(offer(subject, capture, both[:count], NO_LIMIT).offered / 2)
            for limit in [*(step for step in (LOWEST_LIMIT * 10**n for n in range(6)) if step < highest), highest]:
                rates = offer(subject, capture, both[:count], limit)
                figures.append(Figure(f"UDP, {limit / 1e6:,.0f} Mbit/s, {count} CPU", "delivered",
                                      100 * rates.delivered / limit, "% of limit",
                                      {"offered_times_limit": rates.offered / limit}))
    return figures


def tcp_figures(request: Request) -> list[Figure]:
    with end_to_end.three_hosts() as hosts, ExitStack() as stack:
        end_to_end.by_gtpgw(hosts, request.build, request.scratch, stack)
        set_limit(gateway.Gateway(request.build, hosts.middle, 0), TCP_LIMIT)
        ways: dict[str, list[str]] = {"uplink": [], "downlink": ["--reverse"]}
        rates = {name: median(end_to_end.received(hosts, ["--omit=1", "--time=8", *way]) for _ in range(request.rounds))
                 for name, way in ways.items()}
    return [Figure(f"TCP {name}, {TCP_LIMIT // 10**6} Mbit/s", "payload delivered", 100 * 1e9 * rate / TCP_LIMIT,
                   "% of limit", {}) for name, rate in rates.items()]


def measure(request: Request) -> list[Figure]:
    return udp_figures(request) + tcp_figures(request)
