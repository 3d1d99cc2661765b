"""iperf3 from end to end over veth: through the gateway, through the kernel's own routing, and through osmo-ggsn.

Both tunnels have a serving gtpgw as their base station, whose work is included, and the kernel's routing has no tunnel
at all. Offloads are off in all three, so that each handles packets as a wire would bring them.
"""
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import IPv4Address, IPv4Network
from statistics import median
from typing import NamedTuple

from .. import gateway, osmo_ggsn, testbed
from ..commands import BenchError, run, run_json
from ..controller_cost import Figure
from ..testbed import ACCESS, CORE
from . import Request

POOL = IPv4Network("10.45.0.0/24")
STATION_TEID, UE_MTU, SECONDS = 7, 1400, 2
SMALL_UDP = ["--udp", "--bitrate=0", "--length=100"]
TESTS: dict[str, list[str]] = {"TCP uplink": [], "TCP downlink": ["--reverse"],
                               "small UDP uplink": SMALL_UDP, "small UDP downlink": [*SMALL_UDP, "--reverse"]}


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


def serve_ue(hosts: Hosts, request: Request, stack: ExitStack, ue: IPv4Address, teid: int) -> None:
    station = stack.enter_context(gateway.purged_afterwards(gateway.Gateway(request.build, hosts.station, 16)))
    station.do("attach", "--access", ACCESS.far_name, "--device", "ue0", "--max-sessions", 16)
    station.do("network", "set", "default", "--serving")
    station.do("session", "add", "--teid", STATION_TEID, "--peer", ACCESS.address, "--peer-teid", teid, "--ue", ue)
    testbed.ip(hosts.station, f"address add {ue} dev ue0", f"route add {CORE.far_address} dev ue0 mtu {UE_MTU}")


def by_kernel(hosts: Hosts, _request: Request, _stack: ExitStack) -> None:
    testbed.ip(hosts.station, f"address add {POOL[2]} dev lo",
               f"route add {CORE.far_address} via {ACCESS.address} src {POOL[2]} mtu {UE_MTU}")
    testbed.ip(hosts.middle, f"route add {POOL} via {ACCESS.far_address}")


def by_gtpgw(hosts: Hosts, request: Request, stack: ExitStack) -> None:
    subject = stack.enter_context(gateway.purged_afterwards(gateway.Gateway(request.build, hosts.middle, 16)))
    subject.attach()
    added = subject.ask("session", "add", "--peer", ACCESS.far_address, "--peer-teid", STATION_TEID, "--ue", POOL[2])
    serve_ue(hosts, request, stack, POOL[2], added["teid"])


def by_osmo_ggsn(hosts: Hosts, request: Request, stack: ExitStack) -> None:
    run(*testbed.inside(hosts.middle), "ethtool", "--offload", ACCESS.name, "gro", "on")
    stack.enter_context(osmo_ggsn.running(hosts.middle, POOL, request.scratch))
    serve_ue(hosts, request, stack, *osmo_ggsn.create_context(hosts.station, STATION_TEID))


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


def measure(request: Request) -> list[Figure]:
    ways: dict[str, Callable[[Hosts, Request, ExitStack], None]] = {
        "kernel routing": by_kernel, "gtpgw": by_gtpgw, "osmo-ggsn": by_osmo_ggsn}
    with ExitStack() as stack:
        labs = {name: stack.enter_context(three_hosts()) for name in ways}
        for name, set_up in ways.items():
            set_up(labs[name], request, stack)
        rounds = [{(test, name): received(hosts, options)
                   for test, options in TESTS.items() for name, hosts in labs.items()}
                  for _ in range(request.rounds)]
    rates = {key: median(one[key] for one in rounds) for key in rounds[0]}
    return [Figure(name, f"{test} against kernel routing", rate / rates[test, "kernel routing"], "x",
                   {"kpps" if "UDP" in test else "gbit": rate}) for (test, name), rate in rates.items()]
