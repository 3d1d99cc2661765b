"""What it costs to keep busy sessions' usage in the store, and how old the stored usage gets.

Every session has free5GC's rules, and forwards a packet each way twice a second. A power loss or a failover loses what
came after the last write of a session's record, so the age is the longest time between two writes of one record.
"""
import os
import random
import sqlite3
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from .. import control_plane, gateway, pfcp, shapes, testbed
from ..commands import BenchError, progress
from ..controller_cost import Figure
from ..workload import STANDARD_SESSIONS, Workload, draw_sessions, files_of
from . import Request, Row
from .establishments import processor_seconds

SECONDS = 15
RECORDS_WATCHED = 32
USAGE_KIND = 13
# A gateway of a pair stores its usage as if the setting were 2.
CASES = {"alone": "5", "as in a pair": "2"}


def record_ages(store: Path) -> Iterator[float]:
    last_seen: dict[int, tuple[bytes, float | None]] = {}
    with closing(sqlite3.connect(f"file:{store}?mode=ro", uri=True)) as database:
        ids = [row[0] for row in database.execute("SELECT id FROM records WHERE id >> 56 = ?", (USAGE_KIND,))]
        watched = ",".join(map(str, ids[::max(len(ids) // RECORDS_WATCHED, 1)]))
        deadline = time.monotonic() + SECONDS
        while (now := time.monotonic()) < deadline:
            for key, body in database.execute(f"SELECT id, body FROM records WHERE id IN ({watched})").fetchall():
                earlier, written = last_seen.setdefault(key, (body, None))
                if body != earlier:
                    last_seen[key] = body, now
                    if written is not None:
                        yield now - written
            time.sleep(0.02)


def written_bytes(pid: int) -> int:
    return next(int(line.split()[1]) for line in Path(f"/proc/{pid}/io").read_text().splitlines() if "wchar" in line)


def measure(request: Request) -> list[Row]:
    workload = request.workloads[0] if request.workloads else Workload(STANDARD_SESSIONS)
    captures = files_of(workload, request.scratch).captures
    rules = [shapes.free5gc(one, pfcp.bit_rate(10**10))[0] for one in draw_sessions(workload, random.Random(1))]
    rows: list[Row] = []
    with (gateway.attached(request.build, len(rules)) as subject, control_plane.associated(subject) as client,
          ExitStack() as senders):
        progress(f"storing the usage of {workload} busy sessions")
        client.establish(rules)
        for direction, (inlet, _) in testbed.DIRECTIONS.items():
            command = testbed.sender(subject.netns, inlet, max(os.sched_getaffinity(0)), captures[direction],
                                     "--preload-pcap", "--loop=0", f"--duration={len(CASES) * 2 * SECONDS}",
                                     f"--pps={2 * len(rules)}", "--pps-multi=256", "--timer=nano")
            senders.callback(senders.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL)).kill)
        pid, store = subject.controller_pid(), Path(subject.ask("status")["state_dir"]) / "state.db"
        for case, setting in CASES.items():
            subject.do("config", "set", "counters.checkpoint", setting)
            time.sleep(6)
            processor, written = processor_seconds(pid), written_bytes(pid)
            if not (ages := list(record_ages(store))):
                raise BenchError("no usage was stored")
            rows.append(Figure(f"{workload} {case}", "oldest stored usage", max(ages), "s",
                               {"share_of_a_core": (processor_seconds(pid) - processor) / SECONDS,
                                "megabytes_a_second": (written_bytes(pid) - written) / SECONDS / 1e6}))
    return rows
