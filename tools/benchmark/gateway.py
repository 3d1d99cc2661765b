"""A gateway with default settings in a testbed namespace, driven through gtpctl as an operator would."""
import json
import os
import select
import signal
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from . import testbed
from .commands import BenchError, progress, run, run_json

BATCH = 500


class Build(NamedTuple):
    label: str
    gtpctl: Path


@dataclass(frozen=True)
class Gateway:
    build: Build
    netns: str  # Also the instance's name.
    max_sessions: int

    def _gtpctl(self) -> tuple[object, ...]:
        return *testbed.inside(self.netns), self.build.gtpctl, "--instance", self.netns

    def do(self, *arguments: object) -> None:
        run(*self._gtpctl(), *arguments, keep_output=False)

    def ask(self, *arguments: object) -> Any:
        return run_json(*self._gtpctl(), "--json", *arguments)

    def call_for_each(self, method: str, params: Iterable[dict[str, Any]]) -> None:
        """In batches on the control socket, which spares a command for each."""
        requests = ({"jsonrpc": "2.0", "id": 1, "method": method, "params": one} for one in params)
        with socket.socket(socket.AF_UNIX) as control, control.makefile() as answers:
            control.connect(str(Path(self.ask("status")["pin_dir"]).with_name("control.sock")))
            while batch := list(islice(requests, BATCH)):
                control.sendall(json.dumps(batch).encode() + b"\n")
                for answer in json.loads(answers.readline()):
                    if "error" in answer:
                        raise BenchError(f"{method}: {answer['error']['message']}")

    def attach(self, *options: str) -> None:
        self.do("attach", "--access", testbed.ACCESS.name, "--core", testbed.CORE.name,
                "--max-sessions", self.max_sessions, *options)

    def controller_pid(self) -> int:
        return int(self.ask("status")["pid"])

    def expect_sessions(self, count: int) -> None:
        if (found := self.ask("status")["sessions"]) != count:
            raise BenchError(f"the gateway holds {found} sessions where it should hold {count}")

    def crash_controller(self) -> None:
        """Kills the controller, and returns once it has ended."""
        process = os.pidfd_open(self.controller_pid())
        try:
            signal.pidfd_send_signal(process, signal.SIGKILL)
            select.select([process], [], [])
        finally:
            os.close(process)


@contextmanager
def purged_afterwards(gateway: Gateway) -> Iterator[Gateway]:
    try:
        yield gateway
    finally:
        try:
            gateway.do("detach", "--purge")
        except BenchError as error:  # It must not hide the failure that led here.
            progress(f"could not clean up: {error}")


@contextmanager
def attached(build: Build, max_sessions: int, *options: str) -> Iterator[Gateway]:
    with testbed.namespace() as netns, purged_afterwards(Gateway(build, netns, max_sessions)) as gateway:
        gateway.attach(*options)
        yield gateway
