"""Packets received per CPU second by the base-station library, in both modes, beside a plain recvfrom loop.

The cost of a packet is the receiving thread's time, in user space and in system calls, plus the kernel's softirq time.
The latter is what sending a frame to the receiver takes beyond sending one that XDP discards on arrival.
"""
import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from .. import baselines, testbed
from ..commands import BenchError, progress, run, run_json
from ..controller_cost import Figure
from . import Request

BASELINE = "recvfrom"
MODES = {BASELINE: "plain recvfrom loop", "udp": "library, UDP sockets", "xdp": "library, AF_XDP"}
SIZES = (64, 1400)
BURSTS = 400


class Cost(NamedTuple):
    thread_ns: float
    softirq_ns: float


def program_beside(gtpctl: Path) -> Path:
    program = gtpctl.with_name("ran-bench")
    tools = Path(__file__).resolve().parents[2]
    # tools/bench has refreshed only gtpctl. Under CTest all is built, and other tests are using the tree.
    if program.parent == tools.parent / "build" / "bin" and "CTEST_INTERACTIVE_DEBUG_MODE" not in os.environ:
        run(tools / "build", program.name)
    if not program.exists():
        raise BenchError(f"{program} is missing: run tools/build {program.name}")
    return program


def one_round(program: Path, netns: str, size: int, discarder: Path) -> dict[str, Cost]:
    link = testbed.ACCESS

    def time(mode: str) -> Any:
        return run_json(*testbed.inside(netns), program, mode, testbed.CORE.far_name, link.name, link.mac,
                        link.far_address, link.address, size, BURSTS)

    testbed.attach(netns, link.name, discarder)
    times = {"none": time("none")}
    testbed.ip(netns, f"link set {link.name} xdpdrv off")
    times |= {mode: time(mode) for mode in MODES}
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
        # Frames go through the core link first. Its XDP program sends them on bare, so that the receiver's veth gets
        # them as a NIC's driver does, by NAPI and without a socket buffer.
        run(*testbed.inside(netns), "ethtool", "--offload", testbed.ACCESS.name, "gro", "on")
        far = testbed.link_state(netns, testbed.ACCESS.far_name)["ifindex"]
        testbed.attach(netns, testbed.CORE.name, baselines.bpf_program("cable", request.scratch, TARGET=far))
        discarder = baselines.bpf_program("idle", request.scratch)
        for size in SIZES:
            case = f"{request.build.label} {size}-byte packets".strip()
            progress(f"base station: {case}")
            rounds = [one_round(program, netns, size, discarder) for _ in range(request.rounds)]
            yield from (figure(case, mode, rounds) for mode in MODES)
