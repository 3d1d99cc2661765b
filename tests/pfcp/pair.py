"""A failover pair under a control plane that answers every report, with subscribers whose far ends count what arrives.

It replaces the links of `lab` by switches in this process's namespace, which has the far ends and etcd:

    access  192.0.2.0/24     the base station at .2; the gateways at .11 and .12; .1 floats
    core    198.51.100.0/24  the server at .2; the same
    n4      10.4.0.0/24      the control plane and etcd at .2; the same
"""
import os
import select
import shutil
import socket
import struct
import subprocess
import threading
import time
import unittest
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from scapy.contrib import pfcp as p
from scapy.packet import Packet

from control_plane import (ACCEPTED, SESSION_REPORT, TO_CORE, ControlPlane, Session, cause, choose, counts_in, far,
                           gateway_messages, is_deletion_notice, pdr, sequence_of, session_from, to_peer, ue_ip,
                           usage_in)
from lab import G_PDU, LINKS, LOCAL, NODE, PATIENCE, Gateway, Peer, datagram, run, udp_socket, wait_for

SWITCHES = {name: LINKS[name][0] for name in ("access", "core", "n4")}
SERVER, SERVER_PORT, SIZE = "198.51.100.2", 5000, 100


class Member(Gateway):
    floating: Sequence[str] = tuple(SWITCHES)

    def __init__(self, number: int) -> None:
        self.number, self.name = number, f"gateway{number}"
        self.inside = ("nsenter", f"--net=/run/netns/{self.name}")
        self.command = (*self.inside, os.environ["GTPGW_GTPCTL"], "--instance", self.name)
        self.size = 256
        run("ip", "netns", "add", self.name)
        for name, subnet in SWITCHES.items():
            port = f"{name}{number}"
            run("ip", "link", "add", port, "up", "master", name, "type", "veth",
                "peer", "name", name, "netns", self.name)
            run(*self.inside, "ip", "-batch", "-",
                stdin=f"address add {subnet}{number}/24 dev {name}\nlink set {name} up")
            run("ethtool", "-K", port, "tx", "off", "tso", "off", "gro", "on")
            run(*self.inside, "ethtool", "-K", name, "tx", "off", "tso", "off")
        run(*self.inside, "ip", "-batch", "-", stdin=f"link set lo up\nroute add default via {SERVER}")
        run(*self.inside, "sysctl", "net.ipv4.ip_forward=1")

    def attach(self) -> None:
        self.do(f"attach --access access --core core --local {LOCAL} --max-sessions {self.size}")

    def start(self) -> None:
        self.attach()
        floating = ",".join(f"{SWITCHES[name]}1/24@{name}" for name in self.floating)
        self.do("network set default --pool 10.45.0.0/16")
        for key, value in {"echo.interval": 0, "pfcp.heartbeat": 0, "pfcp.timeout": 0.2, "cluster.name": self.name,
                           "cluster.etcd": "http://10.4.0.2:2379", "cluster.listen": f"10.4.0.{self.number}:2153",
                           "cluster.addresses": floating, "cluster.pair": "pair"}.items():
            self.configure(key, value)

    def forget_maps(self) -> None:
        super().forget_maps()
        for name, subnet in SWITCHES.items():
            run(*self.inside, "ip", "address", "flush", "dev", name, "to", f"{subnet}1/32")

    def await_role(self, role: str) -> None:
        def has_it() -> bool:
            status = self.ask("cluster status")
            return status["role"] == role and (role == "active" or status["replication"]["connected"])

        wait_for(has_it, f"{self.name} to be {role}")

    def connect(self, connected: bool, switches: Sequence[str] = tuple(SWITCHES)) -> None:
        """Cut off, the switches swallow its frames while its links stay up."""
        run("ip", "-batch", "-", stdin="\n".join(
            f"link set {name}{self.number} " + (f"master {name}" if connected else "nomaster") for name in switches))


class Billing(ControlPlane):
    """Repeats its requests, accepts every report, and adds up each URR's usage. A repeated report counts once."""

    def __init__(self) -> None:
        super().__init__("10.4.0.2")
        self.sessions: dict[int, Session] = {}  # By our SEID.
        self.reports: dict[tuple[int, int, int], Counter[str]] = {}  # By our SEID, URR and sequence number.
        self.triggers: dict[int, set[str]] = defaultdict(set)
        self.ended: set[int] = set()

    def take(self, timeout: float) -> bytes:
        if not select.select([self.socket], [], [], timeout)[0]:
            return b""
        data = self.receive()
        message = p.PFCP(data)
        for usage in usage_in(message):
            known = self.reports.setdefault((message.seid, usage.urr, usage.sequence), usage.counts)
            assert known == usage.counts, f"two reports have one sequence number: {known}, {usage}"
            self.triggers[message.seid] |= usage.triggers
        if data[1] == SESSION_REPORT and message.seid in self.sessions:
            if is_deletion_notice(message):
                self.ended.add(message.seid)
            self.acknowledge(message, self.sessions[message.seid])
        return data

    def exchange(self, data: bytes) -> Packet:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            self.send(data)
            while message := self.take(0.2):
                if (message[1], sequence_of(message)) == (data[1] + 1, sequence_of(data)):
                    return p.PFCP(message)
        raise AssertionError("the gateway does not answer")

    def establish(self, *ies: Packet) -> Session:
        session = session_from(self.exchange(self.establishment(*ies)))
        self.sessions[session.cp_seid] = session
        return session

    def serve_until(self, condition: Callable[[], object], what: str) -> None:
        def is_done() -> object:
            while self.take(0):
                pass
            return condition()

        wait_for(is_done, what)

    def billed(self, session: Session, urr: int = 1) -> Counter[str]:
        return sum((counts for key, counts in self.reports.items() if key[:2] == (session.cp_seid, urr)), Counter())


class FarEnds(threading.Thread):
    """The base station and the server. They count what arrives for each UE, and can keep traffic flowing."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.station = Peer("192.0.2.2")
        self.server = udp_socket(SERVER, SERVER_PORT)
        self.arrived: dict[str, Counter[str]] = defaultdict(Counter)
        self.busy: dict[str, int] = {}  # The TEIDs of the UEs that send and receive all the time.
        self._packets: dict[str, bytes] = {}
        self._lock = threading.Lock()
        self.start()

    def send(self, ue: str, teid: int, up: int = 1, down: int = 1) -> None:
        if ue not in self._packets:
            self._packets[ue] = bytes(datagram(ue, SERVER, dport=SERVER_PORT, payload=bytes(SIZE - 28)))
        for _ in range(up):
            self.station.send_message(struct.pack("!BBHI", 0x30, G_PDU, SIZE, teid) + self._packets[ue])
        for _ in range(down):
            self.server.sendto(bytes(SIZE - 28), (ue, 4000))

    def collect(self) -> None:
        with self._lock:
            while ready := select.select([self.server, self.station.socket], [], [], 0)[0]:
                data, (source, _) = ready[0].recvfrom(2048)
                if ready[0] is self.server:
                    self.arrived[source].update(up_packets=1, up_bytes=len(data) + 28)
                elif data[1] == G_PDU:
                    self.arrived[socket.inet_ntoa(data[-SIZE + 16:-SIZE + 20])].update(down_packets=1, down_bytes=SIZE)

    def received(self, ue: str) -> Counter[str]:
        self.collect()
        return self.arrived[ue].copy()

    def run(self) -> None:
        while True:
            for ue, teid in self.busy.copy().items():
                self.send(ue, teid)
            self.collect()
            time.sleep(0.002)


@unittest.skipUnless(shutil.which("etcd"), "needs etcd-server")
class PairTest(unittest.TestCase):
    member = Member

    @classmethod
    def setUpClass(cls) -> None:
        commands = []
        for name, subnet in SWITCHES.items():
            commands += [f"link delete {name}", f"link add {name} up address 02:00:00:00:00:02 type bridge",
                         f"address add {subnet}2/24 dev {name}"]
        run("ip", "-batch", "-", stdin="\n".join([*commands, "route add 10.45.0.0/16 via 198.51.100.1"]))
        for name in SWITCHES:
            run("ethtool", "-K", name, "tx", "off", "tso", "off")
        url = "http://10.4.0.2:2379"
        etcd = subprocess.Popen(["etcd", "--data-dir", "/run/etcd", "--listen-client-urls", url,
                                 "--advertise-client-urls", url], stderr=subprocess.DEVNULL)
        cls.addClassCleanup(etcd.kill)
        probe = ["etcdctl", "--endpoints", url, "get", "key"]
        wait_for(lambda: subprocess.run(probe, capture_output=True).returncode == 0, "etcd")
        cls.members = [cls.member(11), cls.member(12)]
        for member, role in zip(cls.members, ("active", "standby")):
            member.start()
            member.await_role(role)
        cls.members[0].configure("pfcp.listen", NODE)
        cls.ends = FarEnds()
        cls.cp = Billing()
        assert cause(cls.cp.associate()) == ACCEPTED
        cls.addClassCleanup(gateway_messages.clear)

    @property
    def active(self) -> Member:
        return self.members[0]

    @property
    def standby(self) -> Member:
        return self.members[1]

    def usual(self, ue: str, **rules: Sequence[int]) -> list[Packet]:
        return [pdr(1, "Access", choose(5), ue_ip(ue), far=1, **rules), pdr(2, "Core", ue_ip(ue), far=2, **rules),
                far(1, TO_CORE), far(2, to_peer(self.ends.station, 0x100))]

    def carry(self, ue: str, teid: int, up: int, down: int) -> None:
        packets = self.ends.received(ue) + Counter(up_packets=up, down_packets=down)
        self.ends.send(ue, teid, up, down)
        wait_for(lambda: all(self.ends.received(ue)[key] == packets[key] for key in ("up_packets", "down_packets")),
                 f"the packets of {ue}")

    def stored(self) -> dict[int, Counter[str]]:
        """The final usage records' sums, by session."""
        sums: dict[int, Counter[str]] = defaultdict(Counter)
        for record in self.active.ask("usage"):
            sums[record["session"]] += counts_in(record)
        return sums

    def await_pair(self) -> None:
        self.active.await_role("active")
        self.standby.await_role("standby")

    def kill(self) -> None:
        self.active.kill()
        self.active.attach()
        self.await_pair()

    def upgrade(self) -> None:
        """To maps of another size, so that every count has to move."""
        self.active.size ^= 256 ^ 512
        self.active.do(f"upgrade --max-sessions {self.active.size}")
        self.await_pair()

    def switch_over(self) -> None:
        self.active.do("cluster switchover")
        self.members.reverse()
        self.await_pair()
