"""The test network, and the entry point that `run` calls.

The gateway has a namespace of its own. This process's holds the far end of each of its links, and forwards nothing:

    access  192.0.2.1, 2001:db8:a::1     base stations and other GTP-U peers at 192.0.2.2, .3 and 2001:db8:a::2
    core    198.51.100.1, 2001:db8:c::1  the router, whose frames the tests read and write
    n4      10.4.0.1, fd00:4::1          control planes at 10.4.0.2, .3 and fd00:4::2
"""
import ctypes
import json
import os
import select
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import unittest
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from scapy.contrib.gtp import GTP_U_Header, GTPPDUSessionContainer
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6ND_RS, IPv6
from scapy.packet import Packet

PATIENCE = 20
LOCAL, LOCAL6, GTP_PORT = "192.0.2.1", "2001:db8:a::1", 2152
NODE, NODE6 = "10.4.0.1", "fd00:4::1"
REMOTE, REMOTE6 = "203.0.113.99", "3fff:1::99"
ECHO_REQUEST, ERROR_INDICATION, END_MARKER, G_PDU = 1, 26, 254, 255
DOWNLINK_CONTAINER, UPLINK_CONTAINER = 0, 1
SOLICITATION = IPv6(src="fe80::2", dst="ff02::2") / ICMPv6ND_RS()
ADVERTISEMENT = IPv6(src="fe80::1", dst="fe80::2") / ICMPv6ND_RA()
INSIDE = ("nsenter", "--net=/run/netns/gateway")
LINKS = {"access": ("192.0.2.", "2001:db8:a::"), "core": ("198.51.100.", "2001:db8:c::"), "n4": ("10.4.0.", "fd00:4::"),
         "core2": ("198.51.101.", "2001:db8:d::")}
GATEWAY_MAC, FAR_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"


def run(*command: object, stdin: str = "") -> str:
    done = subprocess.run([str(word) for word in command], input=stdin, text=True, capture_output=True)
    if done.returncode != 0:
        raise AssertionError(f"{command} ended with status {done.returncode}: {done.stderr}")
    return done.stdout


def wait_for(condition: Callable[[], Any], what: str) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}")
        time.sleep(0.02)
    return result


def family_of(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def udp_socket(address: str, port: int) -> socket.socket:
    bound = socket.socket(family_of(address), socket.SOCK_DGRAM)
    bound.setsockopt(socket.SOL_SOCKET, 33, 4 << 20)  # SO_RCVBUFFORCE
    bound.bind((address, port))
    bound.settimeout(PATIENCE)
    return bound


@contextmanager
def inside() -> Iterator[None]:
    """Sockets that are opened meanwhile belong to the gateway's host."""
    def enter(namespace: int) -> None:
        if ctypes.CDLL(None, use_errno=True).setns(namespace, 0) != 0:
            raise OSError(ctypes.get_errno(), "setns")

    with open("/proc/thread-self/ns/net") as ours, open("/run/netns/gateway") as gateways:
        enter(gateways.fileno())
        try:
            yield
        finally:
            enter(ours.fileno())


def published(inside: tuple[str, ...] = INSIDE, table: int = 2152) -> set[str]:
    """The prefixes in a routing table of a gateway's host."""
    routes = [route for family in ("-4", "-6")
              for route in json.loads(run(*inside, "ip", family, "-j", "route", "show", "table", "all"))]
    return {route["dst"] for route in routes if route.get("table") == str(table)}


def make_network() -> None:
    run("ip", "netns", "add", "gateway")
    near, far = ["link set lo up"], ["link set lo up"]
    for name, (ipv4, ipv6) in LINKS.items():
        far.append(f"link add {name} address {FAR_MAC} type veth peer name {name} address {GATEWAY_MAC} netns gateway")
        far += [f"address add {ipv4}{host}/24 dev {name}" for host in (2, 3, 4)]
        far += [f"address add {ipv6}2/64 dev {name} nodad", f"link set {name} up",
                f"neighbour add {ipv4}1 lladdr {GATEWAY_MAC} dev {name}",
                f"neighbour add {ipv6}1 lladdr {GATEWAY_MAC} dev {name}"]
        near += [f"address add {ipv4}1/24 dev {name}", f"address add {ipv6}1/64 dev {name} nodad",
                 f"link set {name} up"]
        near += [f"neighbour add {peer} lladdr {FAR_MAC} dev {name}"
                 for peer in (f"{ipv4}2", f"{ipv4}3", f"{ipv4}4", f"{ipv6}2")]
    near += ["route add default via 198.51.100.2", "route add ::/0 via 2001:db8:c::2",
             "route add default via 198.51.101.2 table 2"]
    # A control plane that has an address of the core link also sends by that link.
    far += [f"route add {NODE} via 198.51.100.1 table 3", "rule add from 198.51.100.0/24 table 3"]
    run("ip", "-batch", "-", stdin="\n".join(far))
    run(*INSIDE, "ip", "-batch", "-", stdin="\n".join(near))
    run(*INSIDE, "sysctl", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1",
        *(f"net.ipv4.conf.{name}.rp_filter=0" for name in ("all", *LINKS)))
    # With GRO a veth takes redirected frames, and without offloads XDP sees whole checksums.
    for name in LINKS:
        run("ethtool", "-K", name, "tx", "off", "tso", "off", "gro", "on")
        run(*INSIDE, "ethtool", "-K", name, "tx", "off", "tso", "off")


class Gateway:
    """Driven through gtpctl, as an operator would."""
    name = "default"
    inside = INSIDE
    command = (*INSIDE, os.environ["GTPGW_GTPCTL"])

    def do(self, arguments: str) -> None:
        run(*self.command, *arguments.split())

    def ask(self, arguments: str) -> Any:
        return json.loads(run(*self.command, "--json", *arguments.split()))

    def configure(self, key: str, value: object) -> None:
        run(*self.command, "config", "set", key, value)

    def attach(self) -> None:
        self.do("attach --access access --core core --max-sessions 4096")

    def start(self) -> None:
        self.attach()
        self.do("network set default --pool 10.45.0.0/16 fd00:45::/48")
        for key, value in {"echo.interval": 0, "pfcp.heartbeat": 0, "pfcp.listen": NODE}.items():
            self.configure(key, value)

    def kill(self, pid: int = 0, how: signal.Signals = signal.SIGKILL) -> None:
        process = os.pidfd_open(pid or self.ask("status")["pid"])
        signal.pidfd_send_signal(process, how)
        select.select([process], [], [])
        os.close(process)

    def lose_power(self) -> None:
        """Only the store is left, from which it starts again."""
        self.kill()
        self.forget_maps()
        self.attach()

    def forget_maps(self) -> None:
        run(*self.inside, "ip", "-batch", "-", stdin="link set access xdp off\nlink set core xdp off")
        run("umount", f"/run/gtpgw/{self.name}/pins")

    def stored(self, condition: str) -> list[tuple[int, bytes]]:
        """The store's records, whose ids have their kind in the top byte."""
        with closing(sqlite3.connect(f"file:/run/gtpgw-state/{self.name}/state.db?mode=ro", uri=True)) as store:
            return store.execute(f"SELECT id, body FROM records WHERE {condition}").fetchall()

    def learnt(self) -> bytes:
        """What the store has of the tables that sessions' rules learn in."""
        return b"".join(body for _, body in self.stored("id >> 56 = 20"))

    def session_count(self) -> int:
        return self.ask("status")["sessions"]

    def await_sessions(self, count: int) -> None:
        wait_for(lambda: self.session_count() == count, f"{count} sessions")

    def drops(self, reason: str) -> int:
        return self.ask("stats")["drops"][reason]

    @staticmethod
    def commits() -> set[bytes]:
        """The headers of the frames that end a transaction in the store's write-ahead log."""
        [log] = (path.read_bytes() for path in Path("/run/gtpgw-state").glob("**/*-wal"))
        frames = (log[at:at + 24] for at in range(32, len(log), 24 + int.from_bytes(log[8:12], "big")))
        return {frame for frame in frames if any(frame[4:8])}

    def log(self) -> str:
        return "".join(path.read_text() for path in Path("/run").glob("gtpgw*/**/*.log"))


def datagram(source: str, destination: str, sport: int = 4000, dport: int = 5000, payload: bytes = b"data",
             tos: int = 0) -> Packet:
    header = IPv6(src=source, dst=destination, tc=tos) if ":" in source else IP(src=source, dst=destination, tos=tos)
    return header / UDP(sport=sport, dport=dport) / payload


def as_ip(data: bytes) -> Packet:
    return IPv6(data) if data[0] >> 4 == 6 else IP(data)


class Tunnelled(NamedTuple):
    kind: int
    teid: int
    qfi: int | None
    payload: bytes
    dscp: int
    container: int | None  # The PDU Session Container's type.


class Peer:
    """A GTP-U endpoint. It passes over Echo Requests, unless told to answer them."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.socket = udp_socket(address, GTP_PORT)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)

    def send_message(self, message: bytes) -> None:
        self.socket.sendto(message, (LOCAL6 if ":" in self.address else LOCAL, GTP_PORT))

    def send(self, teid: int, packet: Packet, qfi: int | None = None, count: int = 1) -> None:
        header = GTP_U_Header(teid=teid, gtp_type=G_PDU)
        if qfi is not None:
            header.E, header.next_ex = 1, 0x85
            header /= GTPPDUSessionContainer(type=UPLINK_CONTAINER, QFI=qfi)
        message = bytes(header / bytes(packet))
        for _ in range(count):
            self.send_message(message)

    def send_error_indication(self, teid: int) -> None:
        self.send_message(bytes.fromhex("321a0010 00000000 00000000 10") + teid.to_bytes(4, "big") + b"\x85\0\4"
                          + socket.inet_aton(self.address))

    def receive(self) -> Tunnelled:
        while True:
            data, ancillary, _, _ = self.socket.recvmsg(65535, 64)
            if data[1] != ECHO_REQUEST:
                break
        offset, qfi, container = 12 if data[0] & 7 else 8, None, None
        while data[0] & 4 and data[offset - 1] != 0:
            if data[offset - 1] == 0x85:
                container, qfi = data[offset + 1] >> 4, data[offset + 2] & 0x3f
            offset += 4 * data[offset]
        dscp = ancillary[0][2][0] >> 2 if ancillary else 0
        return Tunnelled(data[1], int.from_bytes(data[4:8], "big"), qfi, data[offset:], dscp, container)


class Events:
    """The gateway's events from now on, as its control socket gives them."""

    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        self.socket.connect("/run/gtpgw/default/control.sock")
        self.socket.sendall(b'{"jsonrpc": "2.0", "id": 1, "method": "events.subscribe"}\n')
        self._lines = self.socket.makefile()
        self._lines.readline()

    def next(self, name: str) -> dict[str, Any]:
        while (event := json.loads(self._lines.readline())["params"])["event"] != name:
            pass
        return event


class Router:
    """The plain IP side of a network. It passes over the packets of the gateway's host."""

    def __init__(self, link: str) -> None:
        self.link = link
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, 33, 4 << 20)  # SO_RCVBUFFORCE
        self.socket.bind((link, 3))  # ETH_P_ALL
        self.socket.settimeout(PATIENCE)

    def send(self, packet: Packet, count: int = 1) -> None:
        destination = (self.link, 0x86dd if packet.version == 6 else 0x0800, 0, 0,
                       bytes.fromhex(GATEWAY_MAC.replace(":", "")))
        data = bytes(packet)
        for _ in range(count):
            self.socket.sendto(data, destination)

    def receive(self) -> bytes:
        while True:
            data, (_, protocol, kind, _, _) = self.socket.recvfrom(65535)
            is_ip = kind == socket.PACKET_HOST and protocol in (0x0800, 0x86dd)
            if is_ip and not as_ip(data).src.startswith(("fe80:", "2001:db8:c:", "2001:db8:d:", NODE)):
                return data


def routed(packet: Packet) -> bytes:
    """The packet one hop later."""
    later = packet.copy()
    if later.version == 6:
        later.hlim -= 1
    else:
        later.ttl -= 1
    return bytes(later)


def main() -> int:
    os.environ.update(GTPGW_RUNTIME_DIR="/run/gtpgw", GTPGW_STATE_DIR="/run/gtpgw-state")
    make_network()
    result = unittest.main(module=None, exit=False, verbosity=2, warnings="ignore").result
    if not result.wasSuccessful():
        print("The controller's log ends:", *Gateway().log().splitlines()[-25:], sep="\n")
        return 1
    return 77 if len(result.skipped) >= max(result.testsRun, 1) else 0


if __name__ == "__main__":
    sys.exit(main())
