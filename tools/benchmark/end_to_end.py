"""A base station, a server and the host between them, three ways to join them, and iperf3 across."""
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple

from . import gateway, osmo_ggsn, testbed
from .commands import BenchError, run, run_json
from .testbed import ACCESS, CORE

POOL = IPv4Network("10.45.0.0/24")
STATION_TEID, UE_MTU, SECONDS = 7, 1400, 2


class Hosts(NamedTuple):
    station: str
    middle: str
    server: str


@contextmanager
def three_hosts() -> Iterator[Hosts]:
    with testbed.empty_namespace() as station, testbed.namespace() as middle, testbed.empty_namespace() as server:
        for link, netns in ((ACCESS, station), (CORE, server)):
            testbed.ip(middle, f"link set {link.far_name} netns {netns}")
            testbed.ip(netns, f"address add {link.far_address}/24 dev {link.far_name}", f"link set {link.far_name} up")
            testbed.ip(middle, f"neighbour replace {link.far_address} lladdr {link.far_mac} dev {link.name}")
            run(*testbed.inside(middle), "ethtool", "--offload", link.name, "tx", "off")
            # With GRO, a veth takes redirected frames.
            run(*testbed.inside(netns), "ethtool", "--offload", link.far_name, "tx", "off", "gro", "on")
        testbed.ip(server, f"route add {POOL} via {CORE.address} mtu {UE_MTU}")
        yield Hosts(station, middle, server)


def serve_ue(hosts: Hosts, build: gateway.Build, stack: ExitStack, ue: IPv4Address, teid: int) -> None:
    station = stack.enter_context(gateway.purged_afterwards(gateway.Gateway(build, hosts.station, 16)))
    station.do("attach", "--access", ACCESS.far_name, "--device", "ue0", "--max-sessions", 16)
    station.do("network", "set", "default", "--serving")
    station.do("session", "add", "--teid", STATION_TEID, "--peer", ACCESS.address, "--peer-teid", teid, "--ue", ue)
    testbed.ip(hosts.station, f"address add {ue} dev ue0", f"route add {CORE.far_address} dev ue0 mtu {UE_MTU}")


def by_kernel(hosts: Hosts, _build: gateway.Build, _scratch: Path, _stack: ExitStack) -> None:
    testbed.ip(hosts.station, f"address add {POOL[2]} dev lo",
               f"route add {CORE.far_address} via {ACCESS.address} src {POOL[2]} mtu {UE_MTU}")
    testbed.ip(hosts.middle, f"route add {POOL} via {ACCESS.far_address}")


def by_gtpgw(hosts: Hosts, build: gateway.Build, _scratch: Path, stack: ExitStack) -> None:
    subject = stack.enter_context(gateway.purged_afterwards(gateway.Gateway(build, hosts.middle, 16)))
    subject.attach()
    added = subject.ask("session", "add", "--peer", ACCESS.far_address, "--peer-teid", STATION_TEID, "--ue", POOL[2])
    serve_ue(hosts, build, stack, POOL[2], added["teid"])


def by_osmo_ggsn(hosts: Hosts, build: gateway.Build, scratch: Path, stack: ExitStack) -> None:
    run(*testbed.inside(hosts.middle), "ethtool", "--offload", ACCESS.name, "gro", "on")
    stack.enter_context(osmo_ggsn.running(hosts.middle, POOL, scratch))
    serve_ue(hosts, build, stack, *osmo_ggsn.create_context(hosts.station, STATION_TEID))


def received(hosts: Hosts, options: list[str]) -> float:
    """Gbit/s for TCP, and thousands of packets a second for UDP."""
    with subprocess.Popen([*testbed.inside(hosts.server), "iperf3", "--server", "--one-off"],
                          stdout=subprocess.DEVNULL) as server:
        try:
            while not run(*testbed.inside(hosts.server), "ss", "--no-header", "--listening", "--tcp"):
                if server.poll() is not None:
                    raise BenchError("the iperf3 server did not start")
                time.sleep(0.01)
            result = run_json(*testbed.inside(hosts.station), "timeout", 30, "iperf3", "--json", "--time", SECONDS,
                              "--client", CORE.far_address, *options)
        finally:
            server.kill()
    if "error" in result:
        raise BenchError(f"iperf3: {result['error']}")
    bits = float(result["end"]["sum_received"]["bits_per_second"])
    return bits / 800 / 1e3 if "--udp" in options else bits / 1e9
