"""The cost of a packet in a PFCP session with a rate limit and a usage rule, beside a plain session's."""
import random
from contextlib import ExitStack

from .. import control_plane, gateway, packet_cost
from ..controller_cost import Figure
from ..workload import STANDARD_SESSIONS, Workload, draw_sessions, files_of
from . import Request, Row


def compare(request: Request, workload: Workload) -> list[Row]:
    captures = files_of(workload, request.scratch).captures
    with ExitStack() as stack:
        plain = stack.enter_context(packet_cost.gateway_cases(request.build, workload, request.scratch))
        subject = stack.enter_context(gateway.attached(request.build, max(workload.sessions, STANDARD_SESSIONS)))
        stack.enter_context(control_plane.associated(subject)).establish(draw_sessions(workload, random.Random(1)))
        ruled = [packet_cost.Case(f"{workload} PFCP", subject.netns, *capture) for capture in captures.items()]
        costs = packet_cost.compare([*plain, *ruled], request.rounds, request.scratch)[1:]
    ratios = [Figure(cost.case, cost.direction, cost.ns_per_packet / base.ns_per_packet, "x plain", {})
              for base, cost in zip(costs, costs[len(plain):])]
    return [*costs, *ratios]


def measure(request: Request) -> list[Row]:
    return [row for workload in request.workloads or [Workload(1), Workload(STANDARD_SESSIONS)]
            for row in compare(request, workload)]
