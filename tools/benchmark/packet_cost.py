"""The time that a packet takes, as a multiple of a plain XDP router's and of a plain session's.

Real frames cross veth links, and the kernel's BPF run-time statistics time the program. The whole time is by the clock,
and also has what the kernel does for the packet after the program. From each, that of a program which drops every frame
is subtracted.
"""
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from . import libbpf, subjects, testbed
from .commands import BenchError, run
from .rounds import MIN_DELIVERED, quartiles, take_turns
from .subjects import Case
from .workload import STANDARD_SESSIONS, Workload

RATE_LIMIT = 4 * 10**9  # Every packet is metered, and none is dropped.


class Round(NamedTuple):
    program_ns: float
    whole_ns: float
    seen: int
    delivered: int


@dataclass(frozen=True)
class Times:
    ns_per_packet: float
    times_router: float
    times_router_quartiles: tuple[float, float]
    times_plain: float | None
    whole_ns: float
    whole_times_router: float


@dataclass(frozen=True)
class Cost:
    case: str
    sessions: str
    direction: str
    delivered: float
    result: Times | None  # None if packets were lost.


def replay(case: Case) -> Round:
    inlet, outlet = testbed.DIRECTIONS[case.direction]
    subject, sink = testbed.program_id(case.netns, inlet.name), testbed.program_id(case.netns, outlet.far_name)
    before = *libbpf.run_totals(subject), libbpf.run_totals(sink).runs, time.perf_counter_ns()
    run(*testbed.sender(case.netns, inlet, max(os.sched_getaffinity(0)), case.capture, "--topspeed"))
    after = *libbpf.run_totals(subject), libbpf.run_totals(sink).runs, time.perf_counter_ns()
    nanoseconds, seen, delivered, elapsed = (new - old for new, old in zip(after, before))
    if seen == 0:
        raise BenchError(f"no frame of {case.capture} reached the program of '{case.label}'")
    return Round(nanoseconds / seen, elapsed / seen, seen, delivered)


def plain_case(case: Case, cases: Sequence[Case]) -> Case | None:
    """As many plain sessions as the case has, not scattered, in the same direction."""
    wanted = case.plain_label, case.workload and Workload(case.workload.sessions), case.direction
    return next((other for other in cases if (other.label, other.workload, other.direction) == wanted), None)


def whole_ns(results: dict[Case, list[Round]], case: Case, idle: Case) -> float:
    """Of the best round, because other work on the machine only ever adds to it."""
    return min(one.whole_ns for one in results[case]) - min(one.whole_ns for one in results[idle])


def program_ns(results: dict[Case, list[Round]], case: Case, idle: Case) -> float:
    return median(one.program_ns for one in results[case]) - median(one.program_ns for one in results[idle])


def expect_delivery(results: dict[Case, list[Round]], case: Case) -> None:
    if sum(one.delivered for one in results[case]) < MIN_DELIVERED * sum(one.seen for one in results[case]):
        raise BenchError(f"'{case.label}' lost packets of the {case.direction}")


def summarise(results: dict[Case, list[Round]], idle: Case, router: Case) -> list[Cost]:
    def delivered(case: Case) -> float:
        return sum(one.delivered for one in results[case]) / sum(one.seen for one in results[case])

    def program_times(case: Case) -> list[float]:
        timing = median(one.program_ns for one in results[idle])
        return [one.program_ns - timing for one in results[case]]

    def whole_time(case: Case) -> float:
        return whole_ns(results, case, idle)

    def times_of(case: Case) -> Times:
        typical, yardstick = median(program_times(case)), median(program_times(router))
        plain = plain_case(case, [other for other in results if delivered(other) >= MIN_DELIVERED])
        return Times(typical, typical / yardstick, quartiles([one / yardstick for one in program_times(case)]),
                     typical / median(program_times(plain)) if plain else None,
                     whole_time(case), whole_time(case) / whole_time(router))

    return [Cost(case.label, str(case.workload or ""), case.direction, delivered(case),
                 times_of(case) if delivered(case) >= MIN_DELIVERED else None) for case in results if case != idle]


def compare(cases: Sequence[Case], rounds: int, scratch: Path) -> list[Cost]:
    """The router's cost, then that of each case."""
    with (libbpf.run_time_statistics(), subjects.baseline("idle", "idle", scratch) as idle,
          subjects.baseline("XDP router", "router", scratch) as router):
        return summarise(take_turns([idle, router, *cases], rounds, replay), idle, router)


def measure(choice: subjects.Choice, workloads: Sequence[Workload], rounds: int, scratch: Path) -> list[Cost]:
    """Small tables share one comparison. Large ones are loaded one at a time, to bound memory."""
    small: list[subjects.Subject] = []
    large: list[subjects.Subject] = []
    for workload in workloads:
        group = small if workload.sessions <= STANDARD_SESSIONS else large
        group += subjects.chosen(choice, workload, RATE_LIMIT, scratch)
    costs = []
    for group in filter(None, [small, *([subject] for subject in large)]):
        with ExitStack() as stack:
            costs += compare([case for subject in group for case in stack.enter_context(subject)], rounds, scratch)
    return costs
