"""The rate of PFCP Session Establishments that each replace a stale session, against that on an empty gateway.

In each round a new gateway gets the sessions, and each forwards a packet, so that it has usage to leave behind. The
control plane then sets its association up again, after a restart or with the same Recovery Time Stamp, and establishes
the same sessions under the same SEIDs.
"""
import random
import subprocess
from statistics import median

from .. import control_plane, gateway, testbed
from ..commands import progress
from ..controller_cost import Figure
from ..workload import Workload, draw_sessions, files_of
from . import Request, Row
from .establishments import rules

SESSIONS = 20_000


def times_usual(request: Request, workload: Workload, restarts: bool) -> tuple[float, float]:
    """Also returns the storm's rate."""
    sessions = [rules(session) for session in draw_sessions(workload, random.Random(1))]
    capture = files_of(workload, request.scratch).captures["uplink"]
    with gateway.attached(request.build, 2 * len(sessions)) as subject, control_plane.associated(subject) as client:
        _, usual = client.establish(sessions)
        subprocess.run(testbed.sender(subject.netns, testbed.ACCESS, 0, capture, "--topspeed"), check=True,
                       stdout=subprocess.DEVNULL)
        client.associate(restarted=restarts)
        _, storm = client.establish(sessions)
        subject.expect_sessions(len(sessions))
    return usual / storm, len(sessions) / storm


def measure(request: Request) -> list[Row]:
    workload = request.workloads[0] if request.workloads else Workload(SESSIONS)
    rows: list[Row] = []
    for case, restarts in {"after a restart": True, "with the same stamp": False}.items():
        progress(f"replacing {workload} sessions {case}")
        ratios, rates = zip(*(times_usual(request, workload, restarts) for _ in range(request.rounds)))
        rows.append(Figure(f"{workload} {case}", "storm against the usual rate", median(ratios), "x",
                           {"least": min(ratios), "most": max(ratios), "a_second": median(rates)}))
    return rows
