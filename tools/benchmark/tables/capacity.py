"""How sessions share a path that is offered twice its capacity, while one of them has a guaranteed bit rate.

The total is counted beyond the gateway, once the burst has gone. The sessions' shares are from their counters, whose
sum has to equal what arrived there.
"""
import os
import random
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack
from statistics import mean

from .. import baselines, gateway, libbpf, testbed, workload
from ..commands import BenchError
from ..controller_cost import Figure
from ..workload import Session, Workload
from . import Request

CAPACITY, SECONDS = 100 * 10**6, 6
PACKET_BYTES, TUNNEL_BYTES = 1400, 44
PACKETS_PER_SECOND = 2 * CAPACITY / 8 / (PACKET_BYTES + TUNNEL_BYTES)
GUARANTEE_MARGIN = 1.02  # The sender's pace is not exact.

# How much each session offers. The first has the guarantee, and each of the others offers more than a fair share.
OFFERS = {"4 equal": [1, 4, 4, 4, 4], "50 equal": [10] + [4] * 50, "4, one greedy": [1, 3, 3, 3, 12]}


def set_up(subject: gateway.Gateway, sessions: Sequence[Session], share: float, request: Request) -> None:
    subject.do("config", "set", "echo.interval", 0)
    subject.do("session", "import", workload.write_sessions(request.scratch / "sharing.csv", sessions))
    guarantee = int(GUARANTEE_MARGIN * share * PACKETS_PER_SECOND * PACKET_BYTES * 8)
    subject.call_for_each("rules.set", [{
        "id": 1, "rules": [{"id": 1, "action": "to_tunnel", "direction": "downlink", "meters": [1]}],
        "meters": [{"id": 1, "downlink": {"guaranteed_bits_per_second": guarantee}}]}])
    subject.do("config", "set", "capacity.paths", f"{testbed.BASE_STATIONS}={CAPACITY}")
    baselines.add_sinks(subject.netns, request.scratch)


def figures_of(label: str, offers: Sequence[int], cpus: list[int], request: Request) -> list[Figure]:
    sessions = workload.draw_sessions(Workload(len(offers)), random.Random(1))
    sessions = [session._replace(peer=sessions[0].peer) for session in sessions]
    turn = [session for step in range(max(offers)) for session, offer in zip(sessions, offers) if step < offer]
    turns = round(SECONDS * PACKETS_PER_SECOND / len(turn) / len(cpus))
    capture = request.scratch / "sharing.pcap"
    workload.write_capture(capture, testbed.CORE,
                           [workload.downlink_packet(session, size=PACKET_BYTES) for session in turn] * turns)
    with gateway.attached(request.build, 1024) as subject, libbpf.run_time_statistics(), ExitStack() as stack:
        testbed.give_each_cpu_a_queue(subject.netns, cpus, testbed.CORE)
        set_up(subject, sessions, offers[0] / sum(offers), request)
        programs = [testbed.program_id(subject.netns, name) for name in (testbed.CORE.name, testbed.ACCESS.far_name)]
        start = libbpf.run_totals(programs[1]).runs
        senders = [stack.enter_context(subprocess.Popen(
            testbed.sender(subject.netns, testbed.CORE, cpu, capture, f"--pps={PACKETS_PER_SECOND / len(cpus):.3f}",
                           "--preload-pcap"), stdout=subprocess.DEVNULL)) for cpu in cpus]
        samples = []
        for pause in (1.5, SECONDS - 2):
            time.sleep(pause)
            samples.append([time.monotonic(), *(libbpf.run_totals(program).runs for program in programs)])
        for sender in senders:
            sender.wait()
        passed = [session["downlink"]["packets"] for session in subject.ask("session", "list")]
        if sum(passed) != libbpf.run_totals(programs[1]).runs - start:
            raise BenchError("the sessions' counters differ from what arrived")
    seconds, offered, delivered = (new - old for old, new in zip(*samples))
    per_packet = 8 * (PACKET_BYTES + TUNNEL_BYTES) / seconds / CAPACITY
    case, sent, others = f"{label}, {len(cpus)} CPU", offers[0] * turns * len(cpus), passed[1:]
    return [Figure(case, "total", 100 * delivered * per_packet, "% of capacity",
                   {"offered_times_capacity": offered * per_packet}),
            Figure(case, "loss of the guaranteed flow", 100 * (1 - passed[0] / sent), "%", {"packets_sent": sent}),
            Figure(case, "largest share over smallest", max(others) / min(others), "x", {"mean_packets": mean(others)})]


def measure(request: Request) -> list[Figure]:
    both = sorted(os.sched_getaffinity(0))[:2]
    return [figure for label, offers in OFFERS.items() for count in range(1, len(both) + 1)
            for figure in figures_of(label, offers, both[:count], request)]
