"""Runs Open5GS's own test suites, with its own user plane and with gtpgw.

Fails if gtpgw fails a case, unless Open5GS's own user plane was run and failed it too.
"""
import argparse
import itertools
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.parse
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import open5gs
from planes import PATIENCE, PLANES, SLOWNESS, Open5gs, Plane, run, stop, wait_for

# Each suite's sample configuration, and the associations and Diameter connections (each end counts) of its core.
SUITES = {"registration": ("sample", 1, 0), "handover": ("sample", 2, 4), "vonr": ("vonr", 1, 0),
          "slice": ("slice", 1, 0), "attach": ("attach", 2, 4), "volte": ("volte", 2, 6)}
# The case starts a handover while the SGW-C waits for us to remove the last one's tunnels. If so, the SGW-C takes our
# answer as the end of the new tunnels too. Its own user plane loses that race as often when it answers 1 ms later.
RACES = {"handover/epc-s1/1"}
PRELOAD, DATABASE = Path("/run/preload.so"), Path("/run/mongodb/mongodb.sock")
databases = itertools.count()


def has_sctp() -> bool:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        return False
    return True


def start_database(mongod: str, folder: Path) -> None:
    """One for all cores, which reach it through the file system."""
    DATABASE.parent.mkdir()
    run("ip", "link", "set", "lo", "up")
    with (folder / "mongod.log").open("w") as log:
        subprocess.Popen([mongod, "--dbpath", DATABASE.parent, "--bind_ip", DATABASE, "--nounixsocket", "--quiet",
                          "--setParameter", "diagnosticDataCollectionEnabled=false"], stdout=log, stderr=log)
    wait_for(lambda: "Waiting for connections" in (folder / "mongod.log").read_text(), "MongoDB")


class Core:
    """One run of a suite's program, which starts the daemons. preload.c is the other end of its channel."""

    def __init__(self, suite: str, plane: Plane, folder: Path) -> None:
        self.suite = suite
        number = next(databases)
        self.log = folder / f"core-{number}.log"
        configuration = open5gs.sample(SUITES[suite][0], plane)
        configuration["db_uri"] = f"mongodb://{urllib.parse.quote(str(DATABASE), safe='')}/core{number}"
        self.channel, theirs = socket.socketpair()
        self.received = b""
        variables = [f"LD_PRELOAD={PRELOAD}", f"GTPGW_CASE_CHANNEL={theirs.fileno()}",
                     f"GTPGW_GTPU_SUBNET={plane.subnet}", *([] if has_sctp() else ["GTPGW_SCTP_OVER_TCP=1"])]
        with theirs:
            self.process = plane.host.start(
                "env", "-i", *variables, open5gs.BUILD / "tests" / suite / suite, "-q", "-e", "info", "-c",
                open5gs.write(configuration, folder), log=self.log, pass_fds=[theirs.fileno()], cwd=folder)

    def close(self) -> None:
        stop(self.process)
        self.channel.close()

    def text(self) -> str:
        return open5gs.read_log(self.log)

    def event(self, limit: float) -> list[str]:
        """The next line's words. "silent" and "ended" stand in for one that does not come."""
        deadline = time.monotonic() + limit
        self.channel.settimeout(0.2)
        while b"\n" not in self.received:
            try:
                data = self.channel.recv(4096)
            except TimeoutError:
                data = b""
            self.received += data
            if not data and self.process.poll() is not None:
                return ["ended"]
            if not data and time.monotonic() > deadline:
                return ["silent"]
        line, self.received = self.received.split(b"\n", 1)
        return line.decode().split()

    def is_ready(self) -> bool:
        """The program gives its daemons a fixed time to start, which is too short on a busy machine."""
        is_quiet = time.time() - self.log.stat().st_mtime > 0.5
        return is_quiet and open5gs.is_connected(self.text(), *SUITES[self.suite][1:])

    def cases(self) -> Iterator[str]:
        """Stops before each case, which is left out unless run() is called."""
        file, number = "", 0
        while (event := self.event(PATIENCE))[0] not in ("ended", "silent"):
            if event[0] == "file":
                if not file:
                    wait_for(self.is_ready, f"the core to start: {self.complaints(0)}")
                file, number = Path(event[1]).stem.removesuffix("-test"), 0
            elif event[0] == "case":
                number += 1
            elif event[0] == "next":
                yield f"{self.suite}/{file}/{number}"
                self.channel.send(b"s")
            elif event[0] == "done":
                return
        raise AssertionError(f"the program of {self.suite} stopped between cases: {self.complaints(0)}")

    def complaints(self, start: int) -> str:
        return "; ".join(re.findall(r"(?:Line \d+:|FATAL.*?:) .*", self.text()[start:])[:2])

    def run(self, limit: float) -> str:
        """Why the case failed, or nothing."""
        start, line = len(self.text()), "0"
        deadline = time.monotonic() + 10 * limit
        self.channel.send(b"r")
        while (event := self.event(min(limit, deadline - time.monotonic())))[0] == "line":
            line = event[1]
        if event[0] == "passed":
            self.event(PATIENCE)
            return ""
        what = {"failed": "failed", "silent": f"hangs after line {line}", "ended": f"aborts after line {line}"}
        return f"{what[event[0]]} {self.complaints(start)}".strip()


class Lane:
    """One suite with one user plane. A failure may leave anything behind, so a new core follows it."""

    def __init__(self, suite: str, plane: str, options: argparse.Namespace) -> None:
        self.suite, self.plane, self.options = suite, plane, options
        self.folder = options.logs / f"{suite}-{plane}"
        self.runs: dict[str, list[str]] = defaultdict(list)
        self.error = ""

    def is_due(self, case: str) -> bool:
        if not any(f"{case}/".startswith(f"{chosen}/") for chosen in self.options.cases):
            return False
        runs = self.runs[case]
        attempts = self.options.attempts * (4 if case in RACES else 1)
        return len(runs) < self.options.repeat or (all(runs) and len(runs) < attempts)

    def run_until_failure(self, core: Core) -> bool:
        for case in core.cases():
            while self.is_due(case):
                began = time.strftime("%T")
                self.runs[case].append(failure := core.run(self.options.limit))
                with (self.folder / "cases.log").open("a") as log:
                    print(began, core.log.name, case, failure or "passed", file=log)
                if failure:
                    print(f"{self.plane}: {case} {failure}", flush=True)
                    return True
        return False

    def run(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        try:
            plane = PLANES[self.plane]()
            try:
                self.run_with(plane)
            finally:
                if plane.gateway:
                    (self.folder / "gateway.log").write_text(plane.gateway.log())
                plane.close()
        except (AssertionError, subprocess.TimeoutExpired) as error:
            self.error = str(error)

    def run_with(self, plane: Plane) -> None:
        if self.options.capture:
            plane.record(self.folder / "traffic.pcapng")
        failed = True
        while failed:
            core = Core(self.suite, plane, self.folder)
            try:
                failed = self.run_until_failure(core)
            finally:
                core.close()
        if plane.gateway:
            (self.folder / "stats.txt").write_text(plane.gateway.do("stats"))

    def passed(self) -> set[str]:
        return {case for case, runs in self.runs.items() if not all(runs)}


def report(lanes: list[Lane]) -> bool:
    suites, planes = dict.fromkeys(lane.suite for lane in lanes), dict.fromkeys(lane.plane for lane in lanes)
    print("\n" + " " * 8 + "".join(f"{heading:>14}" for heading in (*suites, "all")))
    for plane in planes:
        counts = [(len(lane.passed()), len(lane.runs)) for lane in lanes if lane.plane == plane]
        counts.append((sum(passed for passed, _ in counts), sum(total for _, total in counts)))
        print(f"{plane:8}" + "".join(f"{f'{passed} of {total}':>14}" for passed, total in counts))
    print()

    excused = {case for lane in lanes if lane.plane == Open5gs.name for case in lane.runs.keys() - lane.passed()}
    good = True
    for lane in lanes:
        if lane.error or not lane.runs:
            print(f"ERROR     {lane.plane}: {lane.suite}: {lane.error or 'no such case'}")
            good = False
        for case, runs in lane.runs.items():
            if failures := [failure for failure in runs if failure]:
                verdict = "unsteady" if case in lane.passed() else "excused" if case in excused else "FAILED"
                print(f"{verdict:9} {lane.plane}: {case}, in {len(failures)} of {len(runs)} runs: {failures[-1]}")
                good &= verdict != "FAILED"
    return good


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/cores/run open5gs_suites", description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(SUITES), metavar="SUITE[/FILE[/NUMBER]]",
                        help=f"such as handover/5gc-n2/1; by default {', '.join(SUITES)}")
    parser.add_argument("--plane", action="append", choices=PLANES, help="a user plane; by default all")
    parser.add_argument("--jobs", type=int, default=9 * len(os.sched_getaffinity(0)), help="cores that run at once")
    parser.add_argument("--attempts", type=int, default=3, help="runs of a case before it has failed")
    parser.add_argument("--repeat", type=int, default=1, help="runs of a case even if it passes")
    parser.add_argument("--limit", type=float, default=6 * SLOWNESS, help="seconds that a step of a case may take")
    parser.add_argument("--logs", type=Path, default=Path("/run/logs"), help="a folder in which to keep the logs")
    parser.add_argument("--capture", action="store_true", help="keep the UDP and ICMP traffic there too")
    options = parser.parse_args()
    for case in options.cases:
        if case.split("/")[0] not in SUITES:
            parser.error(f"there is no suite for '{case}'")
    options.logs = options.logs.resolve()
    return options


def main() -> int:
    options = parse_options()
    if not (mongod := shutil.which(os.environ.get("GTPGW_MONGOD", "mongod"))):
        print("skipped: needs mongod on the PATH, or its path in GTPGW_MONGOD")
        return 77
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would wait for the threads.
    began = time.monotonic()
    options.logs.mkdir(parents=True, exist_ok=True)
    run("cc", "-shared", "-fPIC", "-o", PRELOAD, Path(__file__).with_name("preload.c"))
    start_database(mongod, options.logs)
    suites = [suite for suite in SUITES if any(case.split("/")[0] == suite for case in options.cases)]
    lanes = [Lane(suite, plane, options) for suite in suites for plane in dict.fromkeys(options.plane or PLANES)]
    with ThreadPoolExecutor(options.jobs) as pool:
        list(pool.map(Lane.run, lanes))
    good = report(lanes)
    print(f"{'Passed' if good else 'Failed'} in {time.monotonic() - began:.0f} s")
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
