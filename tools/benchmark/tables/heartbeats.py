"""The longest time for which a failover pair answers no PFCP heartbeat, while it does its heaviest work. Needs etcd.

The pair holds PFCP sessions that have each forwarded a packet, so that each has usage. The control plane sends a
Heartbeat Request every 5 ms.
"""
import random
import resource
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from ipaddress import IPv4Address
from statistics import median

from .. import control_plane, testbed, workload
from .. import site as layout
from ..commands import BenchError, progress
from ..controller_cost import Figure
from ..gateway import Gateway
from ..site import Site
from ..workload import STANDARD_SESSIONS, Workload
from . import Request
from .cluster import await_role, waiting
from .establishments import rules

INTERVAL = 0.005
IMPORTED_SESSIONS = 30_000


def longest_silence_ms(link: socket.socket, heartbeat: Callable[[], bytes], event: Callable[[], None]) -> float:
    answered = [time.perf_counter()]
    ended = threading.Event()

    def probe() -> None:
        while not ended.wait(INTERVAL):
            link.sendto(heartbeat(), (layout.LOCAL, control_plane.PORT))
            if list(waiting(link)):
                answered.append(time.perf_counter())
        answered.append(time.perf_counter())

    prober = threading.Thread(target=probe)
    prober.start()
    try:
        event()
        time.sleep(1)  # Some of the work comes after the command's answer.
    finally:
        ended.set()
        prober.join()
    return 1000 * max(later - earlier for earlier, later in zip(answered, answered[1:]))


def expect_refusal(gateway: Gateway, words: str, *arguments: object) -> None:
    try:
        gateway.do(*arguments)
    except BenchError as error:
        if words in str(error):
            return
        raise
    raise BenchError(f"the gateway accepted {arguments}")


def fail_a_commit(gateway: Gateway) -> None:
    pid = gateway.controller_pid()
    usual = resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    try:
        expect_refusal(gateway, "cannot use the store", "session", "del", 1)
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)


def fill(site: Site, gateway: Gateway, size: Workload) -> control_plane.ControlPlane:
    sessions = workload.draw_sessions(size, random.Random(1))
    gateway.do("config", "set", "pfcp.heartbeat", 0)
    gateway.do("config", "set", "pfcp.listen", layout.LOCAL)
    link = site.enter_context(testbed.udp_socket(site.station))
    link.settimeout(60)
    link.connect((layout.LOCAL, control_plane.PORT))
    client = control_plane.ControlPlane(link)
    client.associate()
    client.establish([rules(session._replace(peer=int(IPv4Address(layout.STATION)))) for session in sessions])
    station = site.enter_context(testbed.udp_socket(site.station))
    for session in sessions:
        station.sendto(workload.uplink_message(session), (layout.LOCAL, workload.GTPU_PORT))
    return client


def figures_of(size: Workload, site: Site, request: Request) -> list[Figure]:
    room = size.sessions + IMPORTED_SESSIONS + 1
    pair = [site.gateway(room, paired=True)]
    client = fill(site, pair[0], size)
    link = site.enter_context(testbed.udp_socket(site.station))
    link.setblocking(False)
    # Its last row repeats its first.
    table = workload.write_table(request.scratch / "refused.csv", "teid,ue,peer,peer-teid", (
        (2**30 + row, IPv4Address("10.0.0.1") + row, layout.STATION, 1) for row in (*range(IMPORTED_SESSIONS), 0)))

    def join() -> None:
        pair.append(site.gateway(room, paired=True))
        await_role(pair[1], "standby")

    def switch_over() -> None:
        pair[0].do("cluster", "switchover")
        pair.reverse()
        await_role(pair[1], "standby")

    events: dict[str, tuple[Callable[[], None], int]] = {
        "nothing": (partial(time.sleep, 5), 1),
        "a new standby joining": (join, 1),
        "a refused import": (lambda: expect_refusal(pair[0], "in use", "session", "import", table), request.rounds),
        "a failed commit": (lambda: fail_a_commit(pair[0]), request.rounds),
        "a switchover": (switch_over, request.rounds),
    }
    figures = []
    for name, (event, rounds) in events.items():
        progress(f"{size} sessions: {name}")
        times = [longest_silence_ms(link, client.heartbeat, event) for _ in range(rounds)]
        pair[0].expect_sessions(size.sessions)
        figures.append(Figure(str(size), f"longest silence during {name}", median(times), "ms",
                              {"most_ms": max(times)}))
    return figures


def measure(request: Request) -> list[Figure]:
    figures = []
    for size in request.workloads or [Workload(STANDARD_SESSIONS)]:
        with Site(request.build, request.scratch) as site:
            site.start()
            figures += figures_of(size, site, request)
    return figures
