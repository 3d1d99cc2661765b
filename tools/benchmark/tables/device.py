"""What a packet costs in all, kernel included, in a direct network and in one with a device, with and without NAT.

On veth, everything up to the far end's counter runs on the CPU that sends, so the time that tcpreplay takes covers it.
The time for sending to a program that does nothing is subtracted. The cases take turns.
"""
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from .. import baselines, gateway, libbpf, testbed, workload
from ..commands import BenchError, progress, run
from ..controller_cost import Figure
from ..rounds import MIN_DELIVERED
from ..subjects import Case
from . import Request

# Each session talks to a host of its own, so that NAT keeps the ports and the answers can be written in advance.
FLOWS = 1024
REPEATS = 256
MASQUERADE = f"""table ip nat {{
    chain out {{ type nat hook postrouting priority 100; oifname {testbed.CORE.name} masquerade; }}
}}
"""


def write_files(scratch: Path) -> dict[str, Path]:
    first_peer = int(testbed.BASE_STATIONS[1])
    sessions = [workload.Session(workload.UE_ADDRESSES[1 + i], i + 1, first_peer + i % workload.BASE_STATION_COUNT)
                for i in range(FLOWS)]
    hosts = range(workload.FIRST_HOST, workload.FIRST_HOST + FLOWS)
    masqueraded = [session._replace(ue=int(testbed.CORE.address)) for session in sessions]
    files = {name: scratch / f"device-{name}" for name in ("sessions.csv", "uplink", "downlink", "masqueraded")}
    workload.write_sessions(files["sessions.csv"], sessions)
    workload.write_capture(files["uplink"], testbed.ACCESS, map(workload.uplink_packet, sessions, hosts))
    workload.write_capture(files["downlink"], testbed.CORE, map(workload.downlink_packet, sessions, hosts))
    workload.write_capture(files["masqueraded"], testbed.CORE, map(workload.downlink_packet, masqueraded, hosts))
    return files


@contextmanager
def cases_of(label: str, request: Request, files: dict[str, Path]) -> Iterator[list[Case]]:
    with (testbed.namespace() as netns,
          gateway.purged_afterwards(gateway.Gateway(request.build, netns, FLOWS)) as subject):
        side = ("--core", testbed.CORE.name) if label == "direct" else ("--device", "apn0")
        subject.do("attach", "--access", testbed.ACCESS.name, *side, "--max-sessions", FLOWS)
        subject.do("config", "set", "echo.interval", 0)
        subject.do("network", "set", "default", "--pool", testbed.UES)
        subject.do("session", "import", files["sessions.csv"])
        has_nat = label.endswith("masquerade")
        if has_nat:
            run(*testbed.inside(netns), "nft", "--file", "-", stdin=MASQUERADE)
        baselines.add_sinks(netns, request.scratch)
        yield [Case(label, None, netns, "uplink", files["uplink"]),
               Case(label, None, netns, "downlink", files["masqueraded" if has_nat else "downlink"])]


def nanoseconds_for(case: Case, counted_at: str) -> float:
    counter, cpu = testbed.program_id(case.netns, counted_at), max(os.sched_getaffinity(0))
    before = libbpf.run_totals(counter).runs
    start = time.perf_counter_ns()
    run("nice", "-n", "-20", *testbed.sender(case.netns, testbed.DIRECTIONS[case.direction][0], cpu, case.capture,
                                             "--topspeed", "--preload-pcap", f"--loop={REPEATS}"))
    elapsed = time.perf_counter_ns() - start
    delivered = libbpf.run_totals(counter).runs - before
    if delivered < MIN_DELIVERED * FLOWS * REPEATS:
        raise BenchError(f"'{case.label}' delivered {delivered} of {FLOWS * REPEATS} packets of the {case.direction}")
    return elapsed / delivered


def measure(request: Request) -> list[Figure]:
    files = write_files(request.scratch)
    with ExitStack() as stack:
        stack.enter_context(libbpf.run_time_statistics())
        idle = Case("idle", None, stack.enter_context(testbed.namespace()), "downlink", files["downlink"])
        testbed.attach(idle.netns, testbed.CORE.name, baselines.bpf_program("idle", request.scratch))
        cases = [case for label in ("direct", "device", "device, masquerade")
                 for case in stack.enter_context(cases_of(label, request, files))]
        progress(f"timing {len(cases)} cases in {request.rounds} rounds")
        turns = [(idle, testbed.CORE.name), *((case, testbed.DIRECTIONS[case.direction][1].far_name) for case in cases)]
        rounds = [[nanoseconds_for(*turn) for turn in turns] for _ in range(request.rounds)]

    sending, *gross = (median(row[turn] for row in rounds) for turn in range(len(turns)))
    net = {(case.label, case.direction): value - sending for case, value in zip(cases, gross)}
    return [Figure(label, f"{direction}, kernel included", value, "ns/packet",
                   {"times_direct": value / net["direct", direction]}) for (label, direction), value in net.items()]
