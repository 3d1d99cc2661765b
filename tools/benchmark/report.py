"""The results, as tables for people or as JSON."""
import json
import math
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from .controller_cost import Figure
from .packet_cost import Cost
from .packet_rate import Rate

CASE_HEADINGS = ["case", "sessions", "direction", "delivered"]
COST_HEADINGS = ["ns", "x router", "quartiles", "x plain", "whole ns", "whole x router"]
RATE_HEADINGS = ["Mpps", "quartiles", "x Linux", "generator's share"]


def machine() -> dict[str, object]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {"cpu": model[1] if model else platform.machine(), "cpus": os.cpu_count(), "kernel": platform.release()}


def print_table(alignments: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    print()
    for row in rows:
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, alignments, widths)).rstrip())


def case_cells(row: Cost | Rate) -> list[str]:
    """The share is rounded down, so that 100% means every packet."""
    return [row.case, row.sessions, row.direction, f"{math.floor(row.delivered * 1e4) / 1e4:.2%}"]


def no_result(headings: Sequence[str]) -> list[str]:
    return ["no result" if heading == "quartiles" else "-" for heading in headings]


def cost_cells(cost: Cost) -> list[str]:
    if not (times := cost.result):
        return no_result(COST_HEADINGS)
    lower, upper = times.times_router_quartiles
    return [f"{times.ns_per_packet:.0f}", f"{times.times_router:.2f}", f"{lower:.2f} to {upper:.2f}",
            "" if times.times_plain is None else f"{times.times_plain:.2f}",
            f"{times.whole_ns:.0f}", f"{times.whole_times_router:.2f}"]


def rate_cells(rate: Rate) -> list[str]:
    if not (speed := rate.result):
        return no_result(RATE_HEADINGS)
    lower, upper = speed.packets_per_second_quartiles
    return [f"{speed.packets_per_second / 1e6:.2f}", f"{lower / 1e6:.2f} to {upper / 1e6:.2f}",
            f"{speed.times_linux:.2f}", f"{speed.generator_share:.0%}"]


def figure_row(figure: Figure) -> list[str]:
    def amount(name: str, value: float) -> str:
        return f"{value:.0f}" if name.endswith("bytes") else f"{value:.2f}"

    parts = " ".join(f"{name}={amount(name, value)}" for name, value in figure.parts.items())
    return [figure.case, figure.figure, amount(figure.unit, figure.value), figure.unit, parts]


def print_tables(costs: Sequence[Cost], rates: Sequence[Rate], figures: Sequence[Figure], rounds: int) -> None:
    print("{cpu}, {cpus} CPUs, Linux {kernel}; medians of {rounds} rounds".format(**machine(), rounds=rounds))
    if costs:
        print_table("<<<>>>>>>>", [CASE_HEADINGS + COST_HEADINGS,
                                   *(case_cells(row) + cost_cells(row) for row in costs)])
    if rates:
        print_table("<<<>>>>>", [CASE_HEADINGS + RATE_HEADINGS, *(case_cells(row) + rate_cells(row) for row in rates)])
    if figures:
        print_table("<<><<", [["case", "figure", "value", "", "from"], *map(figure_row, figures)])


def print_json(costs: Sequence[Cost], rates: Sequence[Rate], figures: Sequence[Figure], rounds: int) -> None:
    print(json.dumps({"machine": machine(), "rounds": rounds, "packets": [asdict(cost) for cost in costs],
                      "rate": [asdict(rate) for rate in rates],
                      "controller": [asdict(figure) for figure in figures]}, indent=2))
