"""What a session costs the controller: memory, and time to import, to restart and to list.

Each round fills a gateway to its limit and another of a tenth the size, and runs the bare import. Times are those of
whole gtpctl commands, so they include the fixed cost of a command, which weighs more on the smaller gateway.
"""
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from . import baselines, gateway, memory
from .commands import progress, run
from .workload import Workload, files_of

SCALE = 10


class Sample(NamedTuple):
    """All for one session."""
    map_bytes: float
    controller_bytes: float
    microseconds: dict[str, float]  # By operation.


@dataclass(frozen=True)
class Figure:
    case: str
    figure: str
    value: float
    unit: str
    parts: dict[str, float]  # What the value is made of, for one session.


def seconds_for(work: Callable[[], None]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def sample(build: gateway.Build, workload: Workload, scratch: Path) -> Sample:
    table, count = files_of(workload, scratch).sessions, workload.sessions
    with gateway.attached(build, count) as subject:
        seconds = {"import": seconds_for(lambda: subject.do("session", "import", table))}
        subject.expect_sessions(count)
        map_bytes, controller_bytes = memory.map_bytes(subject), memory.controller_bytes(subject)
        seconds["list"] = seconds_for(lambda: subject.do("--json", "session", "list"))
        subject.crash_controller()
        seconds["restart"] = seconds_for(subject.attach)
        subject.expect_sessions(count)
    microseconds = {operation: 1e6 * taken / count for operation, taken in seconds.items()}
    return Sample(map_bytes / count, controller_bytes / count, microseconds)


def bare_import_microseconds(workload: Workload, scratch: Path) -> float:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        seconds = run(baselines.bare_import(scratch), files_of(workload, scratch).sessions, Path(folder) / "bare.db")
    return 1e6 * float(seconds) / workload.sessions


def figures(case: str, full: Sequence[Sample], tenth: Sequence[Sample], bare_us: float) -> list[Figure]:
    def typical(samples: Sequence[Sample], operation: str) -> float:
        return median(one.microseconds[operation] for one in samples)

    held = {"maps_bytes": median(one.map_bytes for one in full),
            "controller_bytes": median(one.controller_bytes for one in full)}
    import_us = typical(full, "import")
    result = [Figure(case, "memory per session", sum(held.values()), "bytes", held),
              Figure(case, "import against bare", import_us / bare_us, "x", {"us": import_us, "bare_us": bare_us})]
    for operation in full[0].microseconds:
        large, small = typical(full, operation), typical(tenth, operation)
        result.append(Figure(case, f"{operation} at {SCALE}x the sessions", large / small, "x",
                             {"us": large, "smaller_us": small}))
    return result


def measure(builds: Sequence[gateway.Build], workloads: Sequence[Workload], rounds: int, scratch: Path) -> list[Figure]:
    result = []
    for workload in workloads:
        if workload.sessions < SCALE:
            continue
        progress(f"timing the controller in {rounds} rounds: {workload}")
        smaller = Workload(workload.sessions // SCALE, workload.scattered)
        samples: dict[tuple[gateway.Build, Workload], list[Sample]] = {
            (build, size): [] for build in builds for size in (workload, smaller)}
        bare = []
        for _ in range(rounds):
            bare.append(bare_import_microseconds(workload, scratch))
            for (build, size), taken in samples.items():
                taken.append(sample(build, size, scratch))
        for build in builds:
            case = f"{build.label} {workload}".strip()
            result += figures(case, samples[build, workload], samples[build, smaller], median(bare))
    return result
