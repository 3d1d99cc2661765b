"""Packets a second on one core, by the clock, counted at the far end of the link that they leave by.

The generator, both veth links and the far end's counter run on that core too. The first row measures the generator with
a program that drops every frame on arrival, and each other row says what share of its time that is.
"""
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

from . import flood, subjects, testbed
from .generator import Generator
from .rounds import MIN_DELIVERED, quartiles, take_turns
from .subjects import Case
from .workload import STANDARD_SESSIONS, Workload

MOST_SESSIONS = STANDARD_SESSIONS
PASSES = 8  # Over the capture in one run, which makes half a million frames.
RATE_LIMIT = 100 * 10**9  # One session must take all that a core can send.


class Round(NamedTuple):
    seconds: float
    sent: int
    delivered: int


@dataclass(frozen=True)
class Speed:
    packets_per_second: float
    packets_per_second_quartiles: tuple[float, float]
    times_linux: float
    generator_share: float


@dataclass(frozen=True)
class Rate:
    case: str
    sessions: str
    direction: str
    delivered: float
    result: Speed | None  # None if packets were lost.


def summarise(results: dict[Case, list[Round]], alone: Case, linux: Case) -> list[Rate]:
    def rates(case: Case) -> list[float]:
        return [one.delivered / one.seconds for one in results[case]]

    def rate_of(case: Case) -> Rate:
        delivered = sum(one.delivered for one in results[case]) / sum(one.sent for one in results[case])
        typical = median(rates(case))
        speed = Speed(typical, quartiles(rates(case)), typical / median(rates(linux)), typical / median(rates(alone)))
        return Rate(case.label, str(case.workload or ""), case.direction, delivered,
                    speed if delivered >= MIN_DELIVERED else None)

    return [rate_of(case) for case in results]


def measure(choice: subjects.Choice, workloads: Sequence[Workload], rounds: int, scratch: Path) -> list[Rate]:
    with ExitStack() as stack:
        alone = stack.enter_context(subjects.baseline("generator alone", "idle", scratch))

        @cache
        def generator_for(capture: Path, ifindex: int) -> Generator:
            return stack.enter_context(closing(Generator(capture, ifindex, scratch)))

        def run_once(case: Case) -> Round:
            inlet, outlet = testbed.DIRECTIONS[case.direction]
            generator = generator_for(case.capture, testbed.link_state(case.netns, inlet.far_name)["ifindex"])
            end = inlet.name if case == alone else outlet.far_name
            before = flood.arrivals(case.netns, end)
            sent = generator.send(case.netns, PASSES)
            return Round(sent.seconds, sent.frames, flood.arrivals(case.netns, end) - before)

        run_once(alone)  # If the kernel refuses, it does so before any session is set up.
        linux = stack.enter_context(subjects.baseline("Linux routing", None, scratch))
        cases = [alone, linux, stack.enter_context(subjects.baseline("XDP router", "router", scratch))]
        for workload in workloads:
            for subject in subjects.chosen(choice, workload, RATE_LIMIT, scratch, MOST_SESSIONS):
                cases += stack.enter_context(subject)
        results = take_turns(cases, rounds, run_once)
    return summarise(results, alone, linux)
