"""Osmocom's GGSN, a gateway in user space, with one PDP context."""
import os
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple

from . import testbed
from .commands import BenchError

GTPC_PORT = 2123
FIXED_SIZES = {1: 1, 8: 1, 14: 1, 16: 4, 17: 4, 20: 1, 127: 4}
TEID_DATA, END_USER_ADDRESS = 16, 128


class Context(NamedTuple):
    ue: IPv4Address
    teid: int


def create_request(teid: int) -> bytes:
    """Create PDP Context Request (TS 29.060 7.3.1), from the far end of the access link."""
    def element(kind: int, value: bytes) -> bytes:
        return struct.pack("!BH", kind, len(value)) + value

    imsi_recovery_mode = bytes.fromhex("02 00010100000000f1 0e 01 0f 01")
    body = b"".join([imsi_recovery_mode, struct.pack("!BIBIBB", TEID_DATA, teid, 17, 1, 20, 5),
                     element(END_USER_ADDRESS, b"\xf1\x21"), element(131, b"\x08internet"),
                     2 * element(133, testbed.ACCESS.far_address.packed), element(134, b"\x91\x21\x43\x65"),
                     element(135, b"\x00\x0b\x92\x1f")])
    return struct.pack("!BBHIHH", 0x32, 16, 4 + len(body), 0, 1, 0) + body


def context_in(response: bytes) -> Context:
    elements, rest = {}, response[12:]
    while rest:
        start, size = (1, FIXED_SIZES[rest[0]]) if rest[0] < 128 else (3, int.from_bytes(rest[1:3], "big"))
        elements[rest[0]], rest = rest[start:start + size], rest[start + size:]
    if END_USER_ADDRESS not in elements:
        raise BenchError(f"osmo-ggsn refused the PDP context: {response.hex()}")
    return Context(IPv4Address(elements[END_USER_ADDRESS][2:]), int.from_bytes(elements[TEID_DATA], "big"))


def create_context(station: str, teid: int) -> Context:
    with testbed.udp_socket(station) as control:
        control.bind((str(testbed.ACCESS.far_address), GTPC_PORT))
        control.settimeout(0.2)
        for _ in range(100):
            control.sendto(create_request(teid), (str(testbed.ACCESS.address), GTPC_PORT))
            try:
                return context_in(control.recv(2048))
            except TimeoutError:
                continue
    raise BenchError("osmo-ggsn does not answer")


@contextmanager
def running(netns: str, pool: IPv4Network, scratch: Path) -> Iterator[None]:
    configuration = scratch / "osmo-ggsn.cfg"
    configuration.write_text(os.linesep.join([
        "ggsn ggsn0", f" gtp state-dir {scratch}", f" gtp bind-ip {testbed.ACCESS.address}", " apn internet",
        "  gtpu-mode tun", "  tun-device tun0", "  type-support v4", f"  ip prefix dynamic {pool}",
        f"  ip ifconfig {pool[1]}/{pool.prefixlen}", "  no shutdown", " default-apn internet",
        " no shutdown ggsn", ""]))
    with subprocess.Popen([*testbed.inside(netns), "osmo-ggsn", "--config-file", str(configuration)],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()
