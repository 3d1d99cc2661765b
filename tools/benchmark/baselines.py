"""Compiles the programs in programs/, which the gateway is compared with."""
import platform
from functools import cache
from pathlib import Path

from . import testbed
from .commands import run

SOURCES = Path(__file__).resolve().parent / "programs"
INCLUDE = Path(__file__).resolve().parents[2] / "include"


@cache
def bpf_program(name: str, scratch: Path, **constants: int) -> Path:
    program = scratch / f"{'-'.join([name, *map(str, constants.values())])}.bpf.o"
    run("clang-19", "--target=bpf", "-O2", "-g", f"-I{INCLUDE}",
        f"-I/usr/include/{platform.machine()}-linux-gnu", *(f"-D{key}={value}" for key, value in constants.items()),
        "-c", SOURCES / f"{name}.bpf.c", "-o", program)
    return program


def add_sinks(netns: str, scratch: Path) -> None:
    """A veth takes redirected frames only if its peer has a program, and that program counts them."""
    for link in (testbed.ACCESS, testbed.CORE):
        testbed.attach(netns, link.far_name, bpf_program("idle", scratch))


@cache
def bare_import(scratch: Path) -> Path:
    program = scratch / "bare_import"
    run("clang++-19", "-std=c++20", "-O2", f"-I{INCLUDE}", SOURCES / "bare_import.cpp", "-lbpf", "-lsqlite3",
        "-o", program)
    return program
