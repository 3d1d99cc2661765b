"""Replaying frames as fast as the machine can, and timing by the clock what arrives.

Unlike packet_cost, this sees all work: the sender's, the kernel's and the controller's. Senders and the gateway share
the machine's CPUs, so only ratios within one run mean anything.
"""
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from . import baselines, testbed
from .commands import BenchError, run_json


def add_sinks(netns: str, scratch: Path) -> None:
    for link in (testbed.ACCESS, testbed.CORE):
        testbed.attach(netns, link.far_name, baselines.xdp_program("idle", scratch))


def arrivals(netns: str, link: testbed.Link) -> int:
    """A veth counts what its own XDP program drops as received."""
    [state] = run_json("ip", "-json", "-statistics", "-netns", netns, "link", "show", link.far_name)
    return int(state["stats64"]["rx"]["packets"])


def packets_per_second(netns: str, direction: str, captures: Mapping[int, Path], loops: int) -> float:
    """Sends each capture from its CPU, all at once. What is lost is not counted."""
    inlet, outlet = testbed.DIRECTIONS[direction]
    before, start = arrivals(netns, outlet), time.perf_counter()
    senders = [subprocess.Popen([*testbed.inside(netns), "taskset", "--cpu-list", str(cpu), "tcpreplay", "--quiet",
                                 "--topspeed", "--no-flow-stats", "--preload-pcap", f"--loop={loops}",
                                 f"--intf1={inlet.far_name}", str(capture)], stdout=subprocess.DEVNULL)
               for cpu, capture in captures.items()]
    if any([sender.wait() for sender in senders]):
        raise BenchError("tcpreplay failed")
    seconds = time.perf_counter() - start
    return (arrivals(netns, outlet) - before) / seconds
