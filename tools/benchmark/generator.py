"""Sending a capture from inside the kernel, in batches of XDP frames, as a NIC's driver would hand them over."""
import os
import signal
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from . import baselines, libbpf, testbed
from .commands import BenchError
from .workload import read_capture

BATCH = 64  # What a driver takes from a receive queue in one poll.
MOST_SECONDS = 2
HEAD_BYTES = 88  # The headers of an uplink frame, in whole words.
PROGRESS = struct.Struct("=QQQ")  # struct progress of programs/generator.bpf.c.


class Sent(NamedTuple):
    frames: int
    seconds: float


@contextmanager
def last_in_line_on_one_cpu() -> Iterator[None]:
    """The kernel may leave receiving to its thread ksoftirqd. Unless that runs first, the veth's queue overflows."""
    cpus, policy, priority = os.sched_getaffinity(0), os.sched_getscheduler(0), os.sched_getparam(0)
    os.sched_setaffinity(0, {max(cpus)})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setscheduler(0, policy, priority)
        os.sched_setaffinity(0, cpus)


@contextmanager
def interrupted_after(seconds: int) -> Iterator[None]:
    handler = signal.signal(signal.SIGALRM, lambda *_: None)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, handler)


class Generator:
    """For the frames of one capture, which may differ only in their headers, and one interface number."""

    def __init__(self, capture: Path, ifindex: int, scratch: Path) -> None:
        frames = read_capture(capture)
        if len({frame[HEAD_BYTES:] for frame in frames}) != 1:
            raise BenchError(f"the frames of {capture} differ after their first {HEAD_BYTES} bytes")
        self._first, self._count = frames[0], len(frames)
        self._program = libbpf.Program(baselines.bpf_program("generator", scratch, TARGET=ifindex, FRAMES=len(frames),
                                                             HEAD_BYTES=HEAD_BYTES, BATCH=BATCH))
        for index, frame in enumerate(frames):
            self._program.write("heads", index, frame[:HEAD_BYTES])

    def close(self) -> None:
        self._program.close()

    def send(self, netns: str, passes: int) -> Sent:
        """Stops early after MOST_SECONDS. On veth, all that follows runs on the CPU that sends."""
        self._program.write("progress", 0, bytes(PROGRESS.size))
        with testbed.entered(netns), last_in_line_on_one_cpu(), interrupted_after(MOST_SECONDS):
            self._program.run_live(self._first, passes * self._count, BATCH)
        sent, start, end = PROGRESS.unpack(self._program.read("progress", 0, PROGRESS.size))
        if sent == 0:
            raise BenchError("the generator got no time on its CPU: run this on a quiet machine")
        return Sent(sent, (end - start) / 1e9)
