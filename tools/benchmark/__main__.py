"""Runs the measurements that the command line asks for."""
import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path

from . import controller_cost, options, packet_cost, packet_rate, report, tables
from .commands import BenchError


def bench(chosen: argparse.Namespace, scratch: Path) -> None:
    os.environ["GTPGW_STATE_DIR"] = str(scratch / "state")
    rows: list[tables.Row] = []
    workloads = chosen.sessions or options.STANDARD_WORKLOADS
    for name in chosen.only:
        if name == "packets":
            rows += packet_cost.measure(chosen.subjects, workloads, chosen.rounds, scratch)
        elif name == "rate":
            rows += packet_rate.measure(chosen.subjects, workloads, chosen.rounds, scratch)
        elif name == "controller":
            rows += controller_cost.measure(chosen.builds, workloads, chosen.rounds, scratch)
        else:
            for build in chosen.builds:
                rows += tables.measure(name, tables.Request(build, chosen.rounds, chosen.sessions, scratch))
    costs = [row for row in rows if isinstance(row, packet_cost.Cost)]
    rates = [row for row in rows if isinstance(row, packet_rate.Rate)]
    figures = [row for row in rows if isinstance(row, controller_cost.Figure)]
    (report.print_json if chosen.json else report.print_tables)(costs, rates, figures, chosen.rounds)
    if lossy := [f"{row.case} {row.sessions} {row.direction}" for row in rows
                 if not isinstance(row, controller_cost.Figure) and not row.result]:
        raise BenchError(f"packets were lost, so these have no result: {'; '.join(lossy)}")


def main() -> int:
    chosen = options.parse()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        # /tmp may be in memory, where a commit would cost nothing.
        with tempfile.TemporaryDirectory(prefix="gtpgw-bench-", dir="/var/tmp") as scratch:
            bench(chosen, Path(scratch))
    except BenchError as error:
        print(f"tools/bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
