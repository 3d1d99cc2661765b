"""The further tables of tools/bench. Each module here is one, and `--only` takes its name.

A module's docstring describes it, and its `measure(request)` returns the rows.
"""
import importlib
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..controller_cost import Figure
from ..gateway import Build
from ..packet_cost import Cost
from ..packet_rate import Rate
from ..workload import Workload

Row = Cost | Rate | Figure


class Request(NamedTuple):
    build: Build
    rounds: int
    workloads: Sequence[Workload]  # Those of --sessions, or none.
    scratch: Path


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def measure(name: str, request: Request) -> list[Row]:
    return list(importlib.import_module(f"{__name__}.{name}").measure(request))
