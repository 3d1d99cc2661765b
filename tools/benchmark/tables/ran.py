"""Packets received per CPU second by the base-station library, in both modes, beside a plain recvfrom loop.

The cost of a packet is the receiving thread's time, in user space and in system calls, plus the kernel's softirq time.
The latter is what sending a frame to the receiver takes beyond sending one that the kernel discards at once.
"""
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from .. import testbed
from ..commands import BenchError, progress, run, run_json
from ..controller_cost import Figure
from . import Request

BASELINE = "recvfrom"
MODES = {BASELINE: "plain recvfrom loop", "udp": "library, UDP sockets", "xdp": "library, AF_XDP"}
SIZES = (64, 1400)
BURSTS = 1000


class Cost(NamedTuple):
    thread_ns: float
    softirq_ns: float


def program_beside(gtpctl: Path) -> Path:
    program = gtpctl.with_name("ran-bench")
    tools = Path(__file__).resolve().parents[2]
    if program.parent == tools.parent / "build" / "bin" and not program.exists():
        run(tools / "build", program.name)
    if not program.exists():
        raise BenchError(f"{program} is missing: run tools/build {program.name}")
    return program


def one_round(program: Path, netns: str, size: int) -> dict[str, Cost]:
    link = testbed.ACCESS
    times = {mode: run_json(*testbed.inside(netns), program, mode, link.far_name, link.name, link.mac,
                            link.far_address, link.address, size, BURSTS) for mode in ("none", *MODES)}
    return {mode: Cost(times[mode]["taking_ns"], times[mode]["sending_ns"] - times["none"]["sending_ns"])
            for mode in MODES}


def figure(case: str, mode: str, rounds: list[dict[str, Cost]]) -> Figure:
    return Figure(case, MODES[mode], median(1e3 / sum(costs[mode]) for costs in rounds), "M packets/CPU s", {
        "x_recvfrom": median(sum(costs[BASELINE]) / sum(costs[mode]) for costs in rounds),
        "thread_ns": median(costs[mode].thread_ns for costs in rounds),
        "softirq_ns": median(costs[mode].softirq_ns for costs in rounds)})


def measure(request: Request) -> Iterator[Figure]:
    program = program_beside(request.build.gtpctl)
    with testbed.namespace() as netns:
        # With GRO, and no TSO at the far end, a veth receives by NAPI as a NIC does, whether or not it has XDP.
        run(*testbed.inside(netns), "ethtool", "--offload", testbed.ACCESS.name, "gro", "on")
        run(*testbed.inside(netns), "ethtool", "--offload", testbed.ACCESS.far_name, "tso", "off")
        for size in SIZES:
            case = f"{request.build.label} {size}-byte packets".strip()
            progress(f"base station: {case}")
            rounds = [one_round(program, netns, size) for _ in range(request.rounds)]
            yield from (figure(case, mode, rounds) for mode in MODES)
