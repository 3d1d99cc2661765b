"""The few calls of libbpf that the benchmark makes itself, where starting bpftool would blur what is timed."""
import ctypes
import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .commands import BenchError

BPF_STATS_RUN_TIME = 0
BPF_F_TEST_XDP_LIVE_FRAMES = 2


class Totals(NamedTuple):
    nanoseconds: int
    runs: int


class TestRun(ctypes.Structure):
    """struct bpf_test_run_opts."""
    _fields_ = [("sz", ctypes.c_size_t), ("data_in", ctypes.c_char_p), ("data_out", ctypes.c_void_p),
                ("data_size_in", ctypes.c_uint32), ("data_size_out", ctypes.c_uint32),
                ("ctx_in", ctypes.c_void_p), ("ctx_out", ctypes.c_void_p),
                *((name, ctypes.c_uint32) for name in ("ctx_size_in", "ctx_size_out", "retval", "repeat", "duration",
                                                       "flags", "cpu", "batch_size"))]


@cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL("libbpf.so.1", use_errno=True)
    loaded.bpf_object__open.restype = loaded.bpf_object__next_program.restype = ctypes.c_void_p
    return loaded


def checked(result: int, purpose: str) -> int:
    if result < 0:
        raise BenchError(f"cannot {purpose}: {os.strerror(-result)}")
    return result


@contextmanager
def closed_afterwards(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def run_time_statistics() -> Iterator[None]:
    # The kernel keeps them while this descriptor is open, so no sysctl is left changed.
    with closed_afterwards(checked(library().bpf_enable_stats(BPF_STATS_RUN_TIME), "turn on run-time statistics")):
        yield


def run_totals(program_id: int) -> Totals:
    """What a program has done while run-time statistics were on."""
    with closed_afterwards(checked(library().bpf_prog_get_fd_by_id(program_id), "open a program")) as descriptor:
        facts = dict(re.findall(r"(\w+):\s*(\d+)", Path(f"/proc/self/fdinfo/{descriptor}").read_text()))
    return Totals(int(facts["run_time_ns"]), int(facts["run_cnt"]))


class Program:
    """The one program of an object file, loaded, and its array maps."""

    def __init__(self, path: Path) -> None:
        self._object = ctypes.c_void_p(library().bpf_object__open(bytes(path)))
        if not self._object:
            raise BenchError(f"cannot open {path}: {os.strerror(ctypes.get_errno())}")
        checked(library().bpf_object__load(self._object), f"load {path}")

    def close(self) -> None:
        library().bpf_object__close(self._object)

    def _map(self, name: str) -> int:
        return checked(library().bpf_object__find_map_fd_by_name(self._object, name.encode()), f"find the map {name}")

    def write(self, name: str, index: int, value: bytes) -> None:
        key = ctypes.byref(ctypes.c_uint32(index))
        checked(library().bpf_map_update_elem(self._map(name), key, value, ctypes.c_uint64(0)), f"write to {name}")

    def read(self, name: str, index: int, size: int) -> bytes:
        key, value = ctypes.byref(ctypes.c_uint32(index)), ctypes.create_string_buffer(size)
        checked(library().bpf_map_lookup_elem(self._map(name), key, value), f"read {name}")
        return value.raw

    def run_live(self, frame: bytes, count: int, batch: int) -> None:
        """Runs it on `count` copies of the frame, and has the kernel carry out its verdicts. A signal ends it."""
        program = ctypes.c_void_p(library().bpf_object__next_program(self._object, None))
        run = TestRun(sz=ctypes.sizeof(TestRun), data_in=frame, data_size_in=len(frame), repeat=count,
                      flags=BPF_F_TEST_XDP_LIVE_FRAMES, batch_size=batch)
        result = library().bpf_prog_test_run_opts(library().bpf_program__fd(program), ctypes.byref(run))
        if result != -errno.EINTR:
            checked(result, "make a test run with live frames, which the kernel must have (from 5.18) and permit")
