"""A packet's cost in a session with rules, beside a plain session: the usual rules, and those with a port filter."""
from contextlib import ExitStack

from .. import gateway, packet_cost, rule_sets
from ..controller_cost import Figure
from ..packet_cost import Case
from ..workload import STANDARD_SESSIONS, Workload, files_of
from . import Request, Row

USUAL = rule_sets.usual(10**10)
KINDS = {"plain": None, "limit and usage": USUAL, "classified": rule_sets.with_filter(USUAL)}


def rows_of(workload: Workload, request: Request) -> list[Row]:
    files = files_of(workload, request.scratch)
    cases = []
    with ExitStack() as stack:
        for kind, rules in KINDS.items():
            subject = stack.enter_context(gateway.attached(request.build, max(workload.sessions, STANDARD_SESSIONS)))
            subject.do("session", "import", files.sessions)
            if rules:
                rule_sets.give(subject, range(1, workload.sessions + 1), rules)
            cases += [Case(f"{request.build.label} {workload} {kind}".strip(), subject.netns, direction, capture)
                      for direction, capture in files.captures.items()]
        costs = packet_cost.compare(cases, request.rounds, request.scratch)
    directions = len(files.captures)
    plain = {cost.direction: cost.ns_per_packet for cost in costs[1:1 + directions]}
    return [*costs, *(Figure(cost.case, f"{cost.direction} against a plain session",
                             cost.ns_per_packet / plain[cost.direction], "x", {}) for cost in costs[1 + directions:])]


def measure(request: Request) -> list[Row]:
    workloads = request.workloads or [Workload(1), Workload(STANDARD_SESSIONS)]
    return [row for workload in workloads for row in rows_of(workload, request)]
