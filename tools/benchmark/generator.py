"""Sending a capture from inside the kernel, in batches of XDP frames, as a NIC's driver would hand them over."""
import os
import struct
from pathlib import Path
from typing import NamedTuple

from . import baselines, libbpf, testbed
from .commands import BenchError
from .workload import read_capture

BATCH = 64  # What a driver takes from a receive queue in one poll.
HEAD_BYTES = 88  # The headers of an uplink frame, in whole words.
PROGRESS = struct.Struct("=QQQ")  # struct progress of programs/generator.bpf.c.


class Sent(NamedTuple):
    frames: int
    seconds: float


class Generator:
    """For the frames of one capture, which may differ only in their headers, and one interface number."""

    def __init__(self, capture: Path, ifindex: int, scratch: Path) -> None:
        frames = read_capture(capture)
        if len({frame[HEAD_BYTES:] for frame in frames}) != 1:
            raise BenchError(f"the frames of {capture} differ after their first {HEAD_BYTES} bytes")
        self._first, self._count = frames[0], len(frames)
        self._program = libbpf.Program(
            baselines.xdp_program("generator", scratch, TARGET=ifindex, FRAMES=len(frames), HEAD_BYTES=HEAD_BYTES))
        for index, frame in enumerate(frames):
            self._program.write("heads", index, frame[:HEAD_BYTES])

    def close(self) -> None:
        self._program.close()

    def send(self, netns: str, passes: int) -> Sent:
        """On veth, all that follows runs on the CPU that sends, and each batch has arrived before the next is made."""
        self._program.write("progress", 0, bytes(PROGRESS.size))
        cpus = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cpus)})
        try:
            with testbed.entered(netns):
                self._program.run_live(self._first, passes * self._count, BATCH)
        finally:
            os.sched_setaffinity(0, cpus)
        sent, start, end = PROGRESS.unpack(self._program.read("progress", 0, PROGRESS.size))
        return Sent(sent, (end - start) / 1e9)
