"""The time that an XDP program spends on a packet, as a multiple of a plain XDP router's.

Real frames cross veth links, and the kernel's BPF run-time statistics time the program. What they report for a program
that does nothing is subtracted. The cases take turns, so that their ratios hold on a noisy machine, and in a
new order each round, since a case pays for what the one before it pushed out of the caches.
"""
import ctypes
import os
import random
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from . import baselines, gateway, testbed
from .commands import BenchError, progress, run, run_json
from .workload import STANDARD_SESSIONS, Workload, files_of

BPF_STATS_RUN_TIME = 0
MIN_DELIVERED = 0.999


class Case(NamedTuple):
    """Frames for the program that is attached in a testbed namespace."""
    label: str
    netns: str
    direction: str
    capture: Path


class Round(NamedTuple):
    nanoseconds: float
    seen: int
    delivered: int


@dataclass(frozen=True)
class Cost:
    case: str
    direction: str
    ns_per_packet: float
    min_ns: float
    max_ns: float
    times_router: float
    delivered: float

    @property
    def is_result(self) -> bool:
        """A program that drops packets is quick for the wrong reason."""
        return self.delivered >= MIN_DELIVERED


@contextmanager
def run_time_statistics() -> Iterator[None]:
    # The kernel keeps them while this descriptor is open, so no sysctl is left changed.
    descriptor = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(BPF_STATS_RUN_TIME)
    if descriptor < 0:
        raise BenchError(f"cannot turn on BPF run-time statistics: {os.strerror(-descriptor)}")
    try:
        yield
    finally:
        os.close(descriptor)


def run_totals(program_id: int) -> tuple[int, int]:
    """A program's nanoseconds and runs so far."""
    program = run_json("bpftool", "--json", "prog", "show", "id", program_id)
    return program.get("run_time_ns", 0), program.get("run_cnt", 0)


def replay(case: Case) -> Round:
    inlet, outlet = testbed.DIRECTIONS[case.direction]
    subject, sink = testbed.program_id(case.netns, inlet.name), testbed.program_id(case.netns, outlet.far_name)
    before = *run_totals(subject), run_totals(sink)[1]
    run(*testbed.sender(case.netns, inlet, max(os.sched_getaffinity(0)), case.capture, "--topspeed"))
    after = *run_totals(subject), run_totals(sink)[1]
    nanoseconds, seen, delivered = (new - old for new, old in zip(after, before))
    if seen == 0:
        raise BenchError(f"no frame of {case.capture} reached the program of '{case.label}'")
    return Round(nanoseconds / seen, seen, delivered)


@contextmanager
def baseline_case(name: str, scratch: Path) -> Iterator[Case]:
    with testbed.namespace() as netns:
        testbed.ip(netns, f"route add {testbed.UES} via {testbed.ACCESS.far_address}")
        testbed.attach(netns, testbed.CORE.name, baselines.xdp_program(name, scratch))
        yield Case(name, netns, "downlink", files_of(Workload(STANDARD_SESSIONS), scratch).captures["downlink"])


def summarise(case: Case, rounds: Sequence[Round], timing_ns: float, router_ns: float) -> Cost:
    times = [one.nanoseconds - timing_ns for one in rounds]
    delivered = sum(one.delivered for one in rounds) / sum(one.seen for one in rounds)
    return Cost(case.label, case.direction, median(times), min(times), max(times), median(times) / router_ns, delivered)


def compare(cases: Sequence[Case], rounds: int, scratch: Path) -> list[Cost]:
    """The router's cost, then that of each case."""
    with run_time_statistics(), baseline_case("idle", scratch) as idle, baseline_case("router", scratch) as router:
        turns = [idle, router, *cases]
        for netns in {case.netns for case in turns}:
            baselines.add_sinks(netns, scratch)
        progress(f"timing {len(cases)} cases in {rounds} rounds")
        results: list[list[Round]] = [[] for _ in turns]
        chance = random.Random(1)
        for _ in range(rounds):
            for turn in chance.sample(range(len(turns)), len(turns)):
                results[turn].append(replay(turns[turn]))

    timing_ns, gross_router_ns = (median(one.nanoseconds for one in result) for result in results[:2])
    return [summarise(case, result, timing_ns, gross_router_ns - timing_ns)
            for case, result in zip(turns[1:], results[1:])]


@contextmanager
def gateway_cases(build: gateway.Build, workload: Workload, scratch: Path) -> Iterator[list[Case]]:
    label = f"{build.label} {workload}".strip()
    progress(f"setting up sessions: {label}")
    files = files_of(workload, scratch)
    with gateway.attached(build, max(workload.sessions, STANDARD_SESSIONS)) as subject:
        subject.do("session", "import", files.sessions)
        yield [Case(label, subject.netns, direction, capture) for direction, capture in files.captures.items()]


@contextmanager
def floor_cases(workload: Workload, scratch: Path) -> Iterator[list[Case]]:
    """A program that does no more than any gateway must, with a table as large as the gateway's."""
    slots = 2 << (max(workload.sessions, STANDARD_SESSIONS) - 1).bit_length()
    with testbed.namespace() as netns:
        for direction, (inlet, outlet) in testbed.DIRECTIONS.items():
            program = baselines.xdp_program("floor", scratch, UPLINK=int(direction == "uplink"), SLOTS=slots,
                                            TARGET=testbed.link_state(netns, outlet.name)["ifindex"])
            testbed.attach(netns, inlet.name, program)
        yield [Case(f"floor {workload}", netns, *capture) for capture in files_of(workload, scratch).captures.items()]


def measure(builds: Sequence[gateway.Build], workloads: Sequence[Workload], others: Sequence[Case], rounds: int,
            scratch: Path, with_floor: bool) -> list[Cost]:
    """Small tables and the other cases share one comparison. Large ones are loaded one at a time, to bound memory."""
    subjects = [(workload, gateway_cases(build, workload, scratch)) for workload in workloads for build in builds]
    subjects += [(workload, floor_cases(workload, scratch)) for workload in workloads if with_floor]
    small = [subject for workload, subject in subjects if workload.sessions <= STANDARD_SESSIONS]
    groups = [(small, others), *(([subject], ()) for _, subject in subjects if subject not in small)]
    costs = []
    for group, extra in groups:
        with ExitStack() as stack:
            cases = [case for subject in group for case in stack.enter_context(subject)]
            if cases or extra:
                costs += compare([*cases, *extra], rounds, scratch)
    return costs
