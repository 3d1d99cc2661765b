"""How long one `session add` takes in a full gateway: idle, and during an import, a list and statistics scrapes."""
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from .. import gateway, testbed
from ..controller_cost import Figure, seconds_for
from ..workload import STANDARD_SESSIONS, Workload, files_of
from . import Request

SPARE, SCRAPES, PAUSE_SECONDS = 4096, 50, 0.02


def additions_during(subject: gateway.Gateway, work: Callable[[], None]) -> tuple[float, list[float]]:
    """The work's seconds, and those of each addition that was made meanwhile."""
    taken: list[float] = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(seconds_for, work)
        while not taken or not running.done():
            start = time.perf_counter()
            added = subject.ask("session", "add", "--peer", testbed.ACCESS.far_address, "--peer-teid", 1,
                                "--teid", 2**32 - 1, "--ue", "203.0.113.1")
            taken.append(time.perf_counter() - start)
            subject.do("session", "del", added["id"])
            time.sleep(PAUSE_SECONDS)
        return running.result(), taken


def figures_of(workload: Workload, request: Request) -> list[Figure]:
    table = files_of(workload, request.scratch).sessions
    with gateway.attached(request.build, workload.sessions + SPARE) as subject:
        def scrape() -> None:
            for _ in range(SCRAPES):
                subject.ask("stats")

        works: dict[str, Callable[[], None]] = {
            "an import": lambda: subject.do("session", "import", table),
            "nothing": lambda: time.sleep(1),
            "a list": lambda: subject.do("--json", "session", "list"),
            f"{SCRAPES} scrapes": scrape,
        }
        results = {name: additions_during(subject, work) for name, work in works.items()}
    idle = median(results["nothing"][1])
    return [Figure(str(workload), f"longest add during {name}, against an idle median", max(taken) / idle, "x",
                   {"longest_ms": 1e3 * max(taken), "median_ms": 1e3 * median(taken), "work_s": seconds})
            for name, (seconds, taken) in results.items()]


def measure(request: Request) -> list[Figure]:
    workloads = request.workloads or [Workload(STANDARD_SESSIONS)]
    return [figure for workload in workloads for figure in figures_of(workload, request)]
