"""A failover pair, a three-member etcd, a base station and a server, in namespaces on three switches."""
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from . import testbed
from .commands import BenchError, run
from .gateway import Build, Gateway

SUBNETS = {"mgmt": "10.9.0", testbed.ACCESS.name: "192.0.2", testbed.CORE.name: "198.51.100"}
LOCAL, STATION, NEXT_HOP, SERVER = "192.0.2.1", "192.0.2.2", "198.51.100.1", "198.51.100.2"
POOL = "100.64.0.0/14"
ETCD_PORTS = (2379, 2381, 2383)
LEASE_SECONDS = 3


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise BenchError(f"gave up waiting for {what}")
        time.sleep(0.05)


class Site(ExitStack):
    def __init__(self, build: Build, scratch: Path) -> None:
        super().__init__()
        self._build, self._scratch, self._count = build, scratch, 0
        self._numbers: dict[str, int] = {}

    def start(self) -> None:
        self._switches = self._namespace()
        testbed.ip(self._switches, *(f"link add {name} up type bridge" for name in SUBNETS))
        self.station = self._machine(2, testbed.ACCESS.name)
        self.server = self._machine(2, testbed.CORE.name)
        testbed.ip(self.server, f"route add {POOL} via {NEXT_HOP}")
        host = self._machine(2, "mgmt")
        peers = {port: f"http://127.0.0.1:{port + 1}" for port in ETCD_PORTS}
        for port, peer in peers.items():
            url = f"http://10.9.0.2:{port}"
            member = self.enter_context(subprocess.Popen(
                [*testbed.inside(host), "etcd", "--name", f"e{port}", "--data-dir", self._scratch / f"{host}-{port}",
                 "--listen-client-urls", url, "--advertise-client-urls", url, "--listen-peer-urls", peer,
                 "--initial-advertise-peer-urls", peer,
                 "--initial-cluster", ",".join(f"e{other}={at}" for other, at in peers.items())],
                stderr=subprocess.DEVNULL))
            self.callback(member.kill)

    def gateway(self, max_sessions: int, paired: bool) -> Gateway:
        number = 10 + self._count
        gateway = Gateway(self._build, self._machine(number, *SUBNETS), max_sessions)
        testbed.ip(gateway.netns, f"route add default via {SERVER}")
        gateway.do("attach", "--access", testbed.ACCESS.name, "--core", testbed.CORE.name,
                   "--max-sessions", max_sessions, *(["--local", LOCAL] if paired else []))
        self.callback(gateway.do, "detach", "--purge")
        gateway.do("network", "set", "default", "--pool", POOL)
        settings = {"echo.interval": "0", "cluster.lease": str(LEASE_SECONDS),
                    "cluster.etcd": ",".join(f"http://10.9.0.2:{port}" for port in ETCD_PORTS)}
        if paired:
            settings |= {"cluster.listen": f"10.9.0.{number}:2153",
                         "cluster.addresses": f"{LOCAL}/24@{testbed.ACCESS.name},{NEXT_HOP}/24@{testbed.CORE.name}",
                         "cluster.pair": "bench"}
        for key, value in settings.items():
            gateway.do("config", "set", key, value)
        wait_for("a role", lambda: (status := gateway.ask("cluster", "status"))["spare_pairs"]
                 or status["role"] == "standby")
        return gateway

    def connect(self, gateway: Gateway, connected: bool) -> None:
        """Cut off, the switches swallow its frames while its links stay up."""
        testbed.ip(self._switches, *(f"link set {name}-{self._numbers[gateway.netns]} "
                                     + (f"master {name}" if connected else "nomaster") for name in SUBNETS))

    def _namespace(self) -> str:
        self._count += 1
        return self.enter_context(testbed.empty_namespace())

    def _machine(self, number: int, *switches: str) -> str:
        netns = self._namespace()
        self._numbers[netns] = number
        for name in switches:
            port = f"{name}-{number}"
            testbed.ip(netns, f"link add {name} up type veth peer name {port} netns {self._switches}",
                       f"address add {SUBNETS[name]}.{number}/24 dev {name}")
            # A veth takes redirected frames only with GRO, and leaves checksums unfinished with offloads.
            for place, end in ((netns, name), (self._switches, port)):
                run(*testbed.inside(place), "ethtool", "--offload", end, "tx", "off", "tso", "off", "gro", "on")
            testbed.ip(self._switches, f"link set {port} up master {name}")
        return netns
