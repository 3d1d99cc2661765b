"""What the tables of packets compare. Each subject is set up in a namespace of its own, for one workload."""
import random
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from . import baselines, control_plane, gateway, pfcp, testbed
from .commands import progress, run
from .gateway import Build
from .shapes import PLAIN, SHAPES
from .workload import STANDARD_SESSIONS, Workload, draw_sessions, files_of


class Case(NamedTuple):
    """Frames for whatever forwards in a testbed namespace."""
    label: str
    workload: Workload | None  # None for a subject that knows no sessions.
    netns: str
    direction: str
    capture: Path
    plain_label: str | None = None  # Of the plain sessions that it is compared with.


class OtherProgram(NamedTuple):
    label: str
    loader: Path


class Choice(NamedTuple):
    """The subjects that the command line names."""
    builds: Sequence[Build]
    shapes: Sequence[str]  # Empty for the default.
    plain_builds: Sequence[Build]
    programs: Sequence[OtherProgram]
    with_floor: bool

    def shapes_for(self, workload: Workload) -> Sequence[str]:
        is_standard = not workload.scattered and workload.sessions <= STANDARD_SESSIONS
        return self.shapes or (list(SHAPES) if is_standard else [PLAIN])


Subject = AbstractContextManager[list[Case]]


def label_of(build: Build, shape: str) -> str:
    return f"{build.label} {shape}".strip()


def both_directions(label: str, workload: Workload, netns: str, scratch: Path, compared_with: Build) -> list[Case]:
    baselines.add_sinks(netns, scratch)
    return [Case(label, workload, netns, direction, capture, label_of(compared_with, PLAIN))
            for direction, capture in files_of(workload, scratch).captures.items()]


@contextmanager
def baseline(label: str, program: str | None, scratch: Path) -> Iterator[Case]:
    """One of programs/, or without one the kernel's own routing. It gets the downlink's frames."""
    with testbed.namespace() as netns:
        testbed.ip(netns, f"route add {testbed.UES} via {testbed.ACCESS.far_address}")
        if program:
            testbed.attach(netns, testbed.CORE.name, baselines.bpf_program(program, scratch))
        else:  # Without a program, a veth takes XDP frames only if it has GRO.
            run(*testbed.inside(netns), "ethtool", "--offload", testbed.CORE.name, "gro", "on")
        baselines.add_sinks(netns, scratch)
        yield Case(label, None, netns, "downlink", files_of(Workload(STANDARD_SESSIONS), scratch).captures["downlink"])


@contextmanager
def shaped_gateway(build: Build, shape: str, workload: Workload, bits_per_second: int, scratch: Path,
                   compared_with: Build) -> Iterator[list[Case]]:
    progress(f"setting up {label_of(build, shape)}: {workload}")
    rules, each = SHAPES[shape]
    with ExitStack() as stack:
        subject = stack.enter_context(gateway.attached(build, max(each * workload.sessions, STANDARD_SESSIONS)))
        subject.do("config", "set", "echo.interval", 0)  # Echo Requests would be counted as delivered packets.
        if rules:
            limit = pfcp.bit_rate(bits_per_second)
            stack.enter_context(control_plane.associated(subject)).establish(
                [one for session in draw_sessions(workload, random.Random(1)) for one in rules(session, limit)])
        else:
            subject.do("session", "import", files_of(workload, scratch).sessions)
        subject.expect_sessions(each * workload.sessions)
        yield both_directions(label_of(build, shape), workload, subject.netns, scratch, compared_with)


@contextmanager
def other_program(program: OtherProgram, workload: Workload, scratch: Path,
                  compared_with: Build) -> Iterator[list[Case]]:
    progress(f"setting up {program.label}: {workload}")
    with testbed.namespace() as netns:
        run(*testbed.inside(netns), program.loader, files_of(workload, scratch).sessions)
        yield both_directions(program.label, workload, netns, scratch, compared_with)


@contextmanager
def floor(workload: Workload, scratch: Path, compared_with: Build) -> Iterator[list[Case]]:
    """A program that does no more than any gateway must, with a table as large as the gateway's."""
    slots = 2 << (max(workload.sessions, STANDARD_SESSIONS) - 1).bit_length()
    with testbed.namespace() as netns:
        for direction, (inlet, outlet) in testbed.DIRECTIONS.items():
            program = baselines.bpf_program("floor", scratch, UPLINK=int(direction == "uplink"), SLOTS=slots,
                                            TARGET=testbed.link_state(netns, outlet.name)["ifindex"])
            testbed.attach(netns, inlet.name, program)
        yield both_directions("floor", workload, netns, scratch, compared_with)


def chosen(choice: Choice, workload: Workload, bits_per_second: int, scratch: Path,
           most_sessions: int | None = None) -> Iterator[Subject]:
    """Rate limits are `bits_per_second`. A shape that would exceed `most_sessions` gets fewer subscribers."""
    first = choice.builds[0]
    for build in choice.builds:
        for shape in choice.shapes_for(workload):
            room = most_sessions // SHAPES[shape].sessions_per_subscriber if most_sessions else workload.sessions
            fitting = Workload(min(workload.sessions, room), workload.scattered)
            yield shaped_gateway(build, shape, fitting, bits_per_second, scratch, build)
    for build in choice.plain_builds:
        yield shaped_gateway(build, PLAIN, workload, bits_per_second, scratch, first)
    for program in choice.programs:
        yield other_program(program, workload, scratch, first)
    if choice.with_floor:
        yield floor(workload, scratch, first)
