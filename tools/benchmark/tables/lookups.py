"""How long `gtpctl session show` takes to find one session in a full gateway, by each key that has an index."""
import random
from functools import partial
from ipaddress import IPv4Address
from statistics import median

from .. import gateway, workload
from ..controller_cost import Figure, seconds_for
from ..workload import STANDARD_SESSIONS, Workload
from . import Request

FIRST_IMSI = 999_700_000_000_000


def figures_of(size: Workload, request: Request) -> list[Figure]:
    sessions = workload.draw_sessions(size, random.Random(1))
    table = workload.write_table(request.scratch / "subscribers.csv", "imsi,teid,ue,peer,peer-teid", (
        (FIRST_IMSI + one.teid, one.teid, IPv4Address(one.ue), IPv4Address(one.peer), 1) for one in sessions))
    times: dict[str, list[float]] = {}
    with gateway.attached(request.build, size.sessions) as subject:
        subject.do("session", "import", table)
        for one in random.Random(2).choices(sessions, k=10 * request.rounds):
            keys: dict[str, list[object]] = {"id": [1], "imsi": ["--imsi", FIRST_IMSI + one.teid],
                                             "ue": ["--ue", IPv4Address(one.ue)], "teid": ["--teid", one.teid]}
            for key, arguments in keys.items():
                times.setdefault(key, []).append(seconds_for(partial(subject.do, "session", "show", *arguments)))
    return [Figure(str(size), f"session show by {key}, against by id", median(taken) / median(times["id"]), "x",
                   {"median_ms": 1e3 * median(taken), "longest_ms": 1e3 * max(taken)}) for key, taken in times.items()]


def measure(request: Request) -> list[Figure]:
    workloads = request.workloads or [Workload(STANDARD_SESSIONS)]
    return [figure for size in workloads for figure in figures_of(size, request)]
