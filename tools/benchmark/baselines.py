"""Compiles the programs in programs/, which the gateway is compared with."""
import platform
from functools import cache
from pathlib import Path

from .commands import run

SOURCES = Path(__file__).resolve().parent / "programs"
INCLUDE = Path(__file__).resolve().parents[2] / "include"


@cache
def xdp_program(name: str, scratch: Path) -> Path:
    program = scratch / f"{name}.bpf.o"
    run("clang-19", "--target=bpf", "-O2", "-g", f"-I/usr/include/{platform.machine()}-linux-gnu",
        "-c", SOURCES / f"{name}.bpf.c", "-o", program)
    return program


@cache
def bare_import(scratch: Path) -> Path:
    program = scratch / "bare_import"
    run("clang++-19", "-std=c++20", "-O2", f"-I{INCLUDE}", SOURCES / "bare_import.cpp", "-lbpf", "-lsqlite3",
        "-o", program)
    return program
