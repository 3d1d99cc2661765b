"""Runs the measurements that the command line asks for."""
import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path

from . import controller_cost, options, packet_cost, report
from .commands import BenchError


def bench(chosen: argparse.Namespace, scratch: Path) -> None:
    os.environ["GTPGW_STATE_DIR"] = str(scratch / "state")
    costs, figures = [], []
    if chosen.only != "controller":
        costs = packet_cost.measure(chosen.builds, chosen.sessions, chosen.cases, chosen.rounds, scratch)
    if chosen.only != "packets" and chosen.builds:
        figures = controller_cost.measure(chosen.builds, chosen.sessions, chosen.rounds, scratch)
    (report.print_json if chosen.json else report.print_tables)(costs, figures, chosen.rounds)
    if lossy := [f"{cost.case} {cost.direction}" for cost in costs if not cost.is_result]:
        raise BenchError(f"packets were lost, so these are not results: {'; '.join(lossy)}")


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
