"""Roaming against local allocation, and the traffic that a switchover and a failover lose. Needs etcd.

Allocation: a member imports sessions of each kind in turn, and deletes them again.
Failover: probes go round all sessions, up to a server and back down. The outage is the time that the lost ones span.
"""
import shutil
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from ipaddress import IPv4Address
from statistics import median
from typing import Any

from .. import site as layout
from .. import testbed, workload
from ..commands import BenchError, progress
from ..controller_cost import Figure, seconds_for
from ..gateway import Gateway
from ..site import Site, wait_for
from . import Request

ALLOCATED_SESSIONS = 30_000
PAIRED_SESSIONS = 10_000
PROBE_INTERVAL = 0.0005


def import_sessions(gateway: Gateway, count: int, roaming: bool, request: Request) -> float:
    table = request.scratch / "cluster.csv"
    table.write_text("peer,peer-teid,roaming\n"
                     + "".join(f"{layout.STATION},{1 + index},{roaming}\n" for index in range(count)))
    seconds = seconds_for(lambda: gateway.do("session", "import", table))
    gateway.expect_sessions(count)
    return seconds


def allocation(site: Site, request: Request) -> Figure:
    gateway = site.gateway(ALLOCATED_SESSIONS, paired=False)
    last_id = 0
    seconds: dict[bool, list[float]] = {False: [], True: []}
    # The first round fills the quarantine, so that both kinds meet a full one.
    for round_number in range(request.rounds + 1):
        for roaming in (False, True) if round_number % 2 else (True, False):
            seconds[roaming].append(import_sessions(gateway, ALLOCATED_SESSIONS, roaming, request))
            gateway.call_for_each("session.del", ({"id": last_id + 1 + i} for i in range(ALLOCATED_SESSIONS)))
            last_id += ALLOCATED_SESSIONS
    local_us, roaming_us = (1e6 * median(seconds[kind][1:]) / ALLOCATED_SESSIONS for kind in (False, True))
    return Figure(str(ALLOCATED_SESSIONS), "roaming rate against local", local_us / roaming_us, "x",
                  {"local_us": local_us, "roaming_us": roaming_us})


def uplink_probe(session: dict[str, Any], number: int) -> bytes:
    ue, server = IPv4Address(session["ue"][0].removesuffix("/32")), IPv4Address(layout.SERVER)
    packet = workload.udp_packet(int(ue), 4000, int(server), 7, number.to_bytes(4))
    return struct.pack("!BBHI", 0x30, 255, len(packet), session["teid"]) + packet


class Traffic:
    def __init__(self, site: Site, sessions: list[dict[str, Any]]) -> None:
        def bound(netns: str, address: tuple[str, int]) -> socket.socket:
            opened = site.enter_context(testbed.udp_socket(netns))
            opened.setblocking(False)
            opened.bind(address)
            return opened

        self._station = bound(site.station, (layout.STATION, 2152))
        self._server = bound(site.server, (layout.SERVER, 7))
        self._sessions = sessions
        self._sent: list[float] = []
        self._lost: set[int] = set()

    def lost_ms(self, event: Callable[[], None]) -> float:
        """Runs the event under traffic. Each lost probe counts for the time until the next was sent."""
        self._lost.clear()
        ended = threading.Event()
        sender = threading.Thread(target=self._send_until, args=(ended.is_set,))
        sender.start()
        try:
            time.sleep(0.3)
            event()
            time.sleep(0.5)
        finally:
            ended.set()
            sender.join()
        last = len(self._sent) - 1
        lost = 1000 * sum(self._sent[min(number + 1, last)] - self._sent[number] for number in self._lost)
        self._expect_every_session()
        return lost

    def _expect_every_session(self) -> None:
        self._lost.clear()
        last = len(self._sent) + len(self._sessions)
        self._send_until(lambda: len(self._sent) >= last, interval=0)
        if self._lost:
            raise BenchError(f"{len(self._lost)} sessions carry no traffic")

    def _send_until(self, is_done: Callable[[], bool], interval: float = PROBE_INTERVAL) -> None:
        while not is_done():
            number = len(self._sent)
            self._sent.append(time.perf_counter())
            self._lost.add(number)
            probe = uplink_probe(self._sessions[number % len(self._sessions)], number)
            self._station.sendto(probe, (layout.LOCAL, 2152))
            time.sleep(interval)
            self._answer()
        for _ in range(20):
            time.sleep(0.01)
            self._answer()

    def _answer(self) -> None:
        for payload, sender in waiting(self._server):
            self._server.sendto(payload, sender)
        for payload, _ in waiting(self._station):
            number = int.from_bytes(payload[-4:])
            if int.from_bytes(payload[4:8]) == self._sessions[number % len(self._sessions)]["peer_teid"]:
                self._lost.discard(number)


def waiting(receiver: socket.socket) -> Iterator[tuple[bytes, Any]]:
    try:
        while True:
            yield receiver.recvfrom(2048)
    except BlockingIOError:
        return


def await_role(gateway: Gateway, role: str) -> None:
    def has_it() -> bool:
        status = gateway.ask("cluster", "status")
        return bool(status["role"] == role and (role == "active" or status["replication"]["connected"]))

    wait_for(f"{gateway.netns} to be {role}", has_it)


def failover(site: Site, request: Request) -> list[Figure]:
    active, standby = site.gateway(PAIRED_SESSIONS, paired=True), site.gateway(PAIRED_SESSIONS, paired=True)
    import_sessions(active, PAIRED_SESSIONS, True, request)
    traffic = Traffic(site, active.ask("session", "list"))

    def switch_over() -> None:
        active.do("cluster", "switchover")

    def cut_off() -> None:
        site.connect(active, False)
        await_role(standby, "active")

    events = {"lost in a switchover": switch_over, f"lost in a failover, lease {layout.LEASE_SECONDS} s": cut_off}
    lost: dict[str, list[float]] = {name: [] for name in events}
    for _ in range(request.rounds):
        for name, event in events.items():
            await_role(standby, "standby")
            lost[name].append(traffic.lost_ms(event))
            site.connect(active, True)
            active, standby = standby, active
            active.expect_sessions(PAIRED_SESSIONS)
    return [Figure(str(PAIRED_SESSIONS), name, median(times), "ms", {"least_ms": min(times), "most_ms": max(times)})
            for name, times in lost.items()]


def measure(request: Request) -> list[Figure]:
    if not shutil.which("etcd"):
        raise BenchError("the cluster table needs etcd; install the package etcd-server")
    with Site(request.build, request.scratch) as site:
        site.start()
        progress(f"allocating, and failing over, in {request.rounds} rounds")
        figures = [allocation(site, request), *failover(site, request)]
    return figures
