"""A network namespace that holds both ends of an access link and of a core link. Nothing leads out of it."""
import ctypes
import itertools
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Any

from .commands import BenchError, run, run_json


@dataclass(frozen=True)
class Link:
    """A veth pair. The program under test sits on `name`; frames are sent from, and counted at, `far_name`."""
    name: str
    address: IPv4Address
    mac: str
    far_mac: str

    @property
    def far_name(self) -> str:
        return self.name + "far"

    @property
    def far_address(self) -> IPv4Address:
        return self.address + 1


ACCESS = Link("n3", IPv4Address("192.0.2.1"), "02:00:00:00:03:01", "02:00:00:00:03:02")
CORE = Link("n6", IPv4Address("198.51.100.1"), "02:00:00:00:06:01", "02:00:00:00:06:02")
DIRECTIONS = {"uplink": (ACCESS, CORE), "downlink": (CORE, ACCESS)}  # In by the first link, out by the second.
BASE_STATIONS = IPv4Network("198.19.0.0/24")
UES = IPv4Network("100.64.0.0/10")

CLONE_NEWNET, SO_RCVBUFFORCE = 0x40000000, 33

_serial = itertools.count()


def ip(netns: str, *commands: str) -> None:
    run("ip", "-netns", netns, "-batch", "-", stdin="".join(f"{command}\n" for command in commands))


def inside(netns: str) -> tuple[str, ...]:
    """What to put before a command. Unlike `ip netns exec`, it leaves the mounts, and so the pins, in view."""
    return "nsenter", f"--net=/run/netns/{netns}"


@contextmanager
def entered(netns: str) -> Iterator[None]:
    """Moves the calling thread into the namespace for a while."""
    def enter(descriptor: int) -> None:
        if ctypes.CDLL(None).setns(descriptor, CLONE_NEWNET) != 0:
            raise BenchError(f"cannot enter or leave the namespace {netns}")

    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{netns}") as away:
        enter(away.fileno())
        try:
            yield
        finally:
            enter(home.fileno())


def udp_socket(netns: str) -> socket.socket:
    with entered(netns):
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    return opened


@contextmanager
def empty_namespace() -> Iterator[str]:
    netns = f"bench-{os.getpid()}-{next(_serial)}"
    run("ip", "netns", "add", netns)
    try:
        # Without IPv6 the links are silent, so every frame that is counted is one of the workload's.
        run(*inside(netns), "sysctl", "net.ipv4.ip_forward=1", "net.ipv6.conf.default.disable_ipv6=1")
        ip(netns, "link set lo up")
        yield netns
    finally:
        run("ip", "netns", "delete", netns)


@contextmanager
def namespace() -> Iterator[str]:
    with empty_namespace() as netns:
        for link in (ACCESS, CORE):
            ip(netns,
               f"link add {link.name} address {link.mac} type veth peer name {link.far_name} address {link.far_mac}",
               f"link set {link.name} up",
               f"link set {link.far_name} up",
               f"address add {link.address}/24 dev {link.name}",
               f"neighbour add {link.far_address} lladdr {link.far_mac} dev {link.name}")
        ip(netns, f"route add {BASE_STATIONS} via {ACCESS.far_address}", f"route add default via {CORE.far_address}")
        yield netns


def give_each_cpu_a_queue(netns: str, cpus: list[int], inlet: Link = ACCESS) -> None:
    names = [name for link in (ACCESS, CORE) for name in (link.name, link.far_name)]
    for kind in ("rx", "tx"):
        for name in names:
            run(*inside(netns), "ethtool", "--set-channels", name, kind, len(cpus))
    for queue, cpu in enumerate(cpus):
        run("ip", "netns", "exec", netns, "tee", f"/sys/class/net/{inlet.far_name}/queues/tx-{queue}/xps_cpus",
            stdin=f"{1 << cpu:x}")


def link_state(netns: str, interface: str) -> Any:
    [link] = run_json("ip", "-json", "-statistics", "-netns", netns, "link", "show", interface)
    return link


def sender(netns: str, inlet: Link, cpu: int, capture: Path, *options: str) -> list[str]:
    """The command that replays a capture. On veth, the program and all that follows it run on the CPU that sends."""
    return [*inside(netns), "taskset", "--cpu-list", str(cpu), "tcpreplay", "--quiet", "--no-flow-stats", *options,
            f"--intf1={inlet.far_name}", str(capture)]


def attach(netns: str, interface: str, program: Path) -> None:
    run("ip", "-force", "-netns", netns, "link", "set", interface, "xdpdrv", "object", program, "section", "xdp")


def program_id(netns: str, interface: str) -> int:
    link = link_state(netns, interface)
    if "prog" not in link.get("xdp", {}):
        raise BenchError(f"{interface} in the namespace {netns} has no XDP program: attach one first")
    return int(link["xdp"]["prog"]["id"])
