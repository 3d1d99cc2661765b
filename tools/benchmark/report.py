"""The results, as tables for people or as JSON."""
import json
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from .controller_cost import Figure
from .packet_cost import Cost


def machine() -> dict[str, object]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {"cpu": model[1] if model else platform.machine(), "cpus": os.cpu_count(), "kernel": platform.release()}


def print_table(alignments: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    print()
    for row in rows:
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, alignments, widths)).rstrip())


def cost_row(cost: Cost) -> list[str]:
    times = (f"{time:.0f}" for time in (cost.ns_per_packet, cost.min_ns, cost.max_ns))
    return [cost.case, cost.direction, *times, f"{cost.times_router:.2f}", f"{cost.delivered:.1%}"]


def figure_row(figure: Figure) -> list[str]:
    def amount(name: str, value: float) -> str:
        return f"{value:.0f}" if name.endswith("bytes") else f"{value:.2f}"

    parts = " ".join(f"{name}={amount(name, value)}" for name, value in figure.parts.items())
    return [figure.case, figure.figure, amount(figure.unit, figure.value), figure.unit, parts]


def print_tables(costs: Sequence[Cost], figures: Sequence[Figure], rounds: int) -> None:
    print("{cpu}, {cpus} CPUs, Linux {kernel}; medians of {rounds} rounds".format(**machine(), rounds=rounds))
    if costs:
        print_table("<<>>>>>", [["case", "direction", "ns/packet", "min", "max", "x router", "delivered"],
                                *map(cost_row, costs)])
    if figures:
        print_table("<<><<", [["case", "figure", "value", "", "from"], *map(figure_row, figures)])


def print_json(costs: Sequence[Cost], figures: Sequence[Figure], rounds: int) -> None:
    print(json.dumps({"machine": machine(), "rounds": rounds, "packets": [asdict(cost) for cost in costs],
                      "controller": [asdict(figure) for figure in figures]}, indent=2))
