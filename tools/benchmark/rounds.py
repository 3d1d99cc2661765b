"""Measuring several cases in turns, so that their ratios hold on a noisy machine."""
import random
from collections.abc import Callable, Sequence
from statistics import quantiles
from typing import TypeVar

from .commands import progress, run_json
from .subjects import Case

MIN_DELIVERED = 0.999  # A program that drops more is quick for the wrong reason, and its figures are no result.

Result = TypeVar("Result")


def warn_of_tracepoints() -> None:
    links = run_json("bpftool", "--json", "link", "show")
    if count := sum(link.get("tp_name") == "xdp_devmap_xmit" for link in links):
        progress(f"warning: {count} programs are on the tracepoint xdp_devmap_xmit. They run for every redirect on "
                 "this machine, and so add to the whole time and lower the rate of every XDP case")


def take_turns(cases: Sequence[Case], rounds: int, measure: Callable[[Case], Result]) -> dict[Case, list[Result]]:
    """Each round has a new order, since a case pays for what the one before it pushed out of the caches."""
    warn_of_tracepoints()
    progress(f"timing {len(cases)} cases in {rounds} rounds")
    results: dict[Case, list[Result]] = {case: [] for case in cases}
    chance = random.Random(1)
    for _ in range(rounds):
        for case in chance.sample(cases, len(cases)):
            results[case].append(measure(case))
    return results


def quartiles(values: Sequence[float]) -> tuple[float, float]:
    """The middle half of the values lies between these two."""
    lower, _, upper = quantiles(values, n=4, method="inclusive") if len(values) > 1 else [values[0]] * 3
    return lower, upper
