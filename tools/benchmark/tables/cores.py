"""Two CPUs against one, on different sessions and on the same, and one receive queue spread by TEID."""
import os
import random
from pathlib import Path
from statistics import median

from .. import baselines, flood, gateway, libbpf, testbed
from ..commands import BenchError
from ..controller_cost import Figure
from ..workload import MIN_FRAMES, Session, Workload, draw_sessions, files_of, uplink_packet, write_capture
from . import Request

SESSIONS, LOOPS = 256, 8


def measure(request: Request) -> list[Figure]:
    first = min(os.sched_getaffinity(0))
    second = first + 1
    if second not in os.sched_getaffinity(0):
        raise BenchError("this table needs two CPUs with consecutive numbers")
    sessions = draw_sessions(Workload(SESSIONS), random.Random())

    def capture(name: str, chosen: list[Session]) -> Path:
        path = request.scratch / f"{name}.pcap"
        packets = [uplink_packet(one) for one in chosen]
        write_capture(path, testbed.ACCESS, packets * (MIN_FRAMES // len(packets)))
        return path

    one, other, many = capture("one", sessions[:1]), capture("other", sessions[-1:]), capture("many", sessions)
    cases = {"one CPU": ("off", {first: one}),
             "two CPUs, two sessions": ("off", {first: one, second: other}),
             "two CPUs, one session": ("off", {first: one, second: one}),
             f"one queue, {SESSIONS} sessions": ("off", {first: many}),
             f"one queue, {SESSIONS} sessions, spread": (f"{first}-{second}", {first: many})}
    rates: dict[str, list[float]] = {name: [] for name in cases}
    costs: dict[str, list[float]] = {name: [] for name in cases}
    with gateway.attached(request.build, SESSIONS) as subject, libbpf.run_time_statistics():
        subject.do("session", "import", files_of(Workload(SESSIONS), request.scratch).sessions)
        testbed.give_each_cpu_a_queue(subject.netns, [first, second])
        baselines.add_sinks(subject.netns, request.scratch)
        program = testbed.program_id(subject.netns, testbed.ACCESS.name)
        for _ in range(request.rounds):
            for name, (spread, captures) in cases.items():
                subject.do("config", "set", "spread.cpus", spread)
                before = libbpf.run_totals(program)
                rates[name].append(flood.packets_per_second(subject.netns, "uplink", captures, LOOPS))
                nanoseconds, runs = (new - old for new, old in zip(libbpf.run_totals(program), before))
                costs[name].append(nanoseconds / runs)
    base = median(rates["one CPU"])
    return [Figure(name, "uplink packets a second against one CPU", median(rates[name]) / base, "x",
                   {"kpps": median(rates[name]) / 1e3, "gross_ns_on_receiving_cpu": median(costs[name])})
            for name in cases]
