"""The whole time of a packet with `--mode tc`, against native XDP's in the same run.

On veth, everything up to the far end's counter runs on the CPU that sends, so the time that tcpreplay takes covers it.
The time for sending to a program that does nothing is subtracted. The cases take turns. The floor is a tc
program that only adds or removes room for a tunnel's headers, and redirects.
"""
import os
from contextlib import ExitStack

from .. import baselines, flood, gateway, subjects, testbed
from ..commands import progress, run
from ..controller_cost import Figure
from ..rounds import take_turns
from ..subjects import Case
from ..workload import STANDARD_SESSIONS, Workload, files_of
from . import Request

LOOPS = 4
ROOM = {"uplink": -44, "downlink": 44}


def cases_of(mode: str, size: Workload, request: Request, stack: ExitStack) -> list[Case]:
    progress(f"setting up {mode}: {size}")
    capacity = max(size.sessions, STANDARD_SESSIONS)
    subject = stack.enter_context(gateway.attached(request.build, capacity, "--mode", mode))
    subject.do("config", "set", "echo.interval", 0)
    subject.do("session", "import", files_of(size, request.scratch).sessions)
    return subjects.both_directions(mode, size, subject.netns, request.scratch, request.build)


def floor_of(direction: str, request: Request, stack: ExitStack) -> Case:
    case = stack.enter_context(subjects.baseline(f"floor, {direction}", None, request.scratch))
    target = testbed.link_state(case.netns, testbed.ACCESS.name)["ifindex"]
    inside, link = testbed.inside(case.netns), testbed.CORE.name
    run(*inside, "ethtool", "--offload", link, "gro", "off")
    run(*inside, "tc", "qdisc", "add", "dev", link, "clsact")
    run(*inside, "tc", "filter", "add", "dev", link, "ingress", "bpf", "direct-action", "object-file",
        baselines.bpf_program("tc_floor", request.scratch, TARGET=target, ROOM=ROOM[direction]), "section", "tc")
    return case


def figures_of(size: Workload, request: Request) -> list[Figure]:
    cpu = max(os.sched_getaffinity(0))
    with ExitStack() as stack:
        idle = stack.enter_context(subjects.baseline("idle", "idle", request.scratch))
        floors = {direction: floor_of(direction, request, stack) for direction in ROOM}
        in_xdp, in_tc = (cases_of(mode, size, request, stack) for mode in ("native", "tc"))

        def nanoseconds(case: Case) -> float:
            counted_at = testbed.CORE.name if case == idle else None
            return 1e9 / flood.packets_per_second(case.netns, case.direction, {cpu: case.capture}, LOOPS, counted_at)

        rounds = take_turns([idle, *floors.values(), *in_xdp, *in_tc], request.rounds, nanoseconds)

    # The best round counts, because other work on the machine only ever adds to the time.
    whole = {case: min(times) - min(rounds[idle]) for case, times in rounds.items()}
    return [Figure(str(size), f"tc {tc.direction}, whole time against XDP", whole[tc] / whole[xdp], "x",
                   {"tc_ns": whole[tc], "xdp_ns": whole[xdp], "floor_ns": whole[floors[tc.direction]]})
            for xdp, tc in zip(in_xdp, in_tc)]


def measure(request: Request) -> list[Figure]:
    return [figure for size in request.workloads or [Workload(1), Workload(STANDARD_SESSIONS)]
            for figure in figures_of(size, request)]
