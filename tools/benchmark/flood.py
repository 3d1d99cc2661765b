"""Replaying frames as fast as the machine can, and timing by the clock what arrives.

Unlike packet_cost, this sees all work: the sender's, the kernel's and the controller's. Senders and the gateway share
the machine's CPUs, so only ratios within one run mean anything.
"""
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from . import testbed
from .commands import BenchError


def arrivals(netns: str, interface: str) -> int:
    """A veth counts what its own XDP program drops as received."""
    return int(testbed.link_state(netns, interface)["stats64"]["rx"]["packets"])


def packets_per_second(netns: str, direction: str, captures: Mapping[int, Path], loops: int,
                       counted_at: str | None = None) -> float:
    """Sends each capture from its CPU, all at once. Counts arrivals at the other link's far end, or `counted_at`."""
    inlet, outlet = testbed.DIRECTIONS[direction]
    sink = counted_at or outlet.far_name
    before, start = arrivals(netns, sink), time.perf_counter()
    options = "--topspeed", "--preload-pcap", f"--loop={loops}"
    senders = [subprocess.Popen(testbed.sender(netns, inlet, cpu, capture, *options), stdout=subprocess.DEVNULL)
               for cpu, capture in captures.items()]
    if any([sender.wait() for sender in senders]):
        raise BenchError("tcpreplay failed")
    seconds = time.perf_counter() - start
    return (arrivals(netns, sink) - before) / seconds
