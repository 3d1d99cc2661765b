"""The user planes that a core is run with. Each has network namespaces of its own, so several can run at once.

The core, its base stations and the internet's one host share a namespace, the host.

    open5gs  Open5GS's own daemons on the host, with a TUN device
    device   gtpgw on the host, with --device. GTP-U crosses the loopback interface
    direct   gtpgw in a second namespace, with --core. Both its links are veth pairs to the host, so all is XDP
"""
import ctypes
import itertools
import json
import os
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SLOWNESS = int(os.environ.get("GTPGW_SLOWNESS", "1"))
PATIENCE = 30 * SLOWNESS
POOLS = {"10.45.0.0/16": "10.45.0.1", "2001:db8:cafe::/48": "2001:db8:cafe::1"}
REMOTE, REMOTE6 = "198.51.100.2", "2001:db8:c::2"
CLONE_NEWNET = 0x40000000
serials = itertools.count(1)


def run(*command: object, stdin: str = "") -> str:
    done = subprocess.run([str(word) for word in command], input=stdin, text=True, capture_output=True,
                          timeout=4 * PATIENCE)
    if done.returncode != 0:
        raise AssertionError(f"{' '.join(map(str, command))} ended with status {done.returncode}: {done.stderr}")
    return done.stdout


def wait_for(condition: Callable[[], Any], what: str) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}")
        time.sleep(0.05)
    return result


def stop(process: subprocess.Popen) -> None:
    """With its children, whose ports are free afterwards."""
    def is_gone() -> bool:
        process.poll()
        try:
            os.killpg(process.pid, signal.SIGKILL)
        except ProcessLookupError:
            return True
        return False

    wait_for(is_gone, "a process to end")


class Namespace:
    def __init__(self) -> None:
        self.name = f"cores{next(serials)}"
        self.inside = ("nsenter", f"--net=/run/netns/{self.name}")
        run("ip", "netns", "add", self.name)
        self.run("sysctl", "net.ipv6.conf.default.accept_dad=0")
        self.ip("link set lo up")

    def run(self, *command: object, stdin: str = "") -> str:
        return run(*self.inside, *command, stdin=stdin)

    def ip(self, *commands: str) -> None:
        self.run("ip", "-batch", "-", stdin="\n".join(commands))

    def start(self, *command: object, log: Path, **options: Any) -> subprocess.Popen:
        with log.open("a") as output:
            return subprocess.Popen([*self.inside, *map(str, command)], stdin=subprocess.DEVNULL, stdout=output,
                                    stderr=output, start_new_session=True, **options)

    def enter(self) -> None:
        """Moves the calling thread."""
        with open(f"/run/netns/{self.name}") as handle:
            if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), CLONE_NEWNET) != 0:
                raise OSError(ctypes.get_errno(), "setns")


class Gateway:
    """Driven through gtpctl, as an operator would."""

    def __init__(self, namespace: Namespace) -> None:
        self.folder = Path("/run", namespace.name)
        self.command = (*namespace.inside, "env", f"GTPGW_RUNTIME_DIR={self.folder}/runtime",
                        f"GTPGW_STATE_DIR={self.folder}/state", os.environ["GTPGW_GTPCTL"])
        self.folder.mkdir()

    def do(self, arguments: str) -> str:
        return run(*self.command, *arguments.split())

    def ask(self, arguments: str) -> Any:
        return json.loads(self.do("--json " + arguments))

    def start(self, links: str, address: str) -> None:
        self.do("attach " + links)
        self.do("network set default --pool " + " ".join(POOLS))
        self.do("config set echo.interval 0")  # Open5GS's test base stations abort on an Echo Request.
        self.do("config set pfcp.listen " + address)

    def drops(self) -> dict[str, int]:
        return {reason: count for reason, count in self.ask("stats")["drops"].items() if count}

    def log(self) -> str:
        return "".join(path.read_text(errors="replace") for path in self.folder.glob("**/*.log"))


class Plane:
    """The host has addresses 2 to 4 of `subnet` for GTP-U and PFCP. `address` is the gateway's, if there is one."""
    name: str
    subnet = "127.0.0."
    address = ""
    sgwu_address = ""  # If another gateway is the SGW-U.
    gateway: Gateway | None = None

    def __init__(self) -> None:
        self.host = Namespace()
        self.capture: subprocess.Popen | None = None

    def link(self, name: str, other: Namespace, other_name: str) -> None:
        self.host.ip(f"link add {name} type veth peer name {other_name} netns {other.name}", f"link set {name} up")
        other.ip(f"link set {other_name} up")
        # With GRO a veth takes redirected frames, and without offloads XDP sees whole checksums.
        self.host.run("ethtool", "-K", name, "tx", "off", "tso", "off", "gro", "on")
        other.run("ethtool", "-K", other_name, "tx", "off", "tso", "off")

    def add_internet(self) -> None:
        self.host.ip(f"address add {REMOTE} dev lo", f"address add {REMOTE6} dev lo")

    def record(self, file: Path) -> None:
        log = file.with_suffix(".dumpcap")
        self.capture = self.host.start("dumpcap", "-q", "-i", "any", "-f", "udp or icmp or icmp6", "-w", file, log=log)
        wait_for(lambda: "File:" in log.read_text(), "dumpcap")
        log.unlink()

    def close(self) -> None:
        if self.capture:
            time.sleep(0.5)  # The kernel hands frames over in blocks.
            self.capture.terminate()
            self.capture.wait()
        if self.gateway:
            self.gateway.do("detach --purge")


class Open5gs(Plane):
    name = "open5gs"

    def __init__(self) -> None:
        super().__init__()
        self.add_internet()
        self.host.ip("tuntap add name ogstun mode tun", "link set ogstun up",
                     *(f"address add {address}/{pool.split('/')[1]} dev ogstun" for pool, address in POOLS.items()))


class Device(Plane):
    name, address = "device", "127.0.0.7"
    open_internet = f"--host-port icmp@{REMOTE} icmp@{REMOTE6}"  # These are addresses of the gateway's own host.

    def __init__(self) -> None:
        super().__init__()
        self.add_internet()
        self.host.run("sysctl", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        self.gateway = Gateway(self.host)
        self.gateway.start(f"--access lo --device ogstun --local {self.address}", self.address)
        self.gateway.do(f"network set default {self.open_internet}")


class OwnFiles(Plane):
    """As in the guide: two gateways, which know only the files of Open5GS's UPF and SGW-U."""
    name, address, sgwu_address = "own-files", "127.0.0.7", "127.0.0.6"

    def __init__(self) -> None:
        super().__init__()
        self.host.run("sysctl", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        self.gateway = Gateway(self.host)
        folder = Path(os.environ["GTPGW_OPEN5GS"], "configs/open5gs")
        self.gateway.do(f"attach --from {folder}/upf.yaml")
        self.gateway.do(f"--instance sgwu attach --from {folder}/sgwu.yaml")

    def close(self) -> None:
        self.gateway.do("--instance sgwu detach --purge")
        super().close()


class Direct(Plane):
    name, subnet, address = "direct", "192.0.2.", "192.0.2.1"

    def __init__(self) -> None:
        super().__init__()
        inner = Namespace()
        for name in ("access", "core"):
            self.link(name, inner, name)
        self.host.ip(*(f"address add {self.subnet}{number}/24 dev access" for number in (2, 3, 4)),
                     f"address add {REMOTE}/24 dev core", f"address add {REMOTE6}/64 dev core",
                     "route add 10.44.0.0/14 via 198.51.100.1", "route add 2001:db8:c000::/36 via 2001:db8:c::1")
        inner.ip(f"address add {self.address}/24 dev access", "address add 198.51.100.1/24 dev core",
                 "address add 2001:db8:c::1/64 dev core", f"route add default via {REMOTE}",
                 f"route add ::/0 via {REMOTE6}")
        inner.run("sysctl", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        self.gateway = Gateway(inner)
        self.gateway.start("--access access --core core", self.address)


PLANES = {plane.name: plane for plane in (Open5gs, Direct, Device)}
