"""PFCP Session Establishments a second, by the number of sessions held.

One gateway is filled in steps. At each, a round establishes a further batch of sessions, which is timed, and deletes
it again. The controller's processor time is given too, because other load on the machine disturbs it less.
"""
import random
from pathlib import Path
from statistics import median

from .. import control_plane, gateway, memory, pfcp, testbed
from ..commands import progress
from ..controller_cost import Figure
from ..pfcp import Interface
from ..workload import QFI, Session, Workload, draw_sessions
from . import Request, Row

STEPS = (1_000, 10_000, 60_000)
BATCH = 2_000


def rules(session: Session) -> bytes:
    """A PDR and a FAR for each direction, under one QER with a bit rate and one URR with a volume threshold."""
    ue, teid, peer = session
    return (pfcp.pdr(1, Interface.ACCESS, pfcp.from_ue(ue), pfcp.qfi(QFI), tunnel=(teid, int(testbed.ACCESS.address)),
                     far=1, qers=[1], urrs=[1])
            + pfcp.pdr(2, Interface.CORE, pfcp.to_ue(ue), far=2, qers=[1], urrs=[1])
            + pfcp.far(1, Interface.CORE) + pfcp.far(2, Interface.ACCESS, (teid, peer))
            + pfcp.qer(1, pfcp.bit_rate(10**10), pfcp.qfi(QFI)) + pfcp.urr(1))


def processor_seconds(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def measure(request: Request) -> list[Row]:
    steps = sorted({workload.sessions for workload in request.workloads} or STEPS)
    sessions = [rules(session) for session in draw_sessions(Workload(steps[-1] + BATCH), random.Random(1))]
    rows: list[Row] = []
    with gateway.attached(request.build, len(sessions)) as subject, control_plane.associated(subject) as client:
        pid = subject.controller_pid()
        for before, held in zip([0, *steps], steps):
            progress(f"establishing sessions with {held:,} held")
            client.establish(sessions[before:held])
            rates, costs = [], []
            for _ in range(request.rounds):
                start = processor_seconds(pid)
                seids, seconds = client.establish(sessions[held:held + BATCH])
                costs.append((processor_seconds(pid) - start) / BATCH * 1e6)
                rates.append(BATCH / seconds)
                client.delete(seids)
            subject.expect_sessions(held)
            rows.append(Figure(f"{request.build.label} {held:,} held".strip(), "establishments", median(rates),
                               "a second",
                               {"processor_us": median(costs), "controller_bytes": memory.controller_bytes(subject)}))
    return rows
