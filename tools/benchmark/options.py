"""The command line of tools/bench."""
import argparse
import os
import re
from pathlib import Path

from . import packet_rate, tables
from .gateway import Build
from .shapes import SHAPES
from .subjects import Choice, OtherProgram
from .workload import STANDARD_SESSIONS, UE_ADDRESSES, Workload

STANDARD_WORKLOADS = [Workload(1), Workload(STANDARD_SESSIONS), Workload(STANDARD_SESSIONS, scattered=True)]


def positive(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def workload(text: str) -> Workload:
    count = positive(text.removesuffix(":scattered").replace(",", ""))
    if count > len(UE_ADDRESSES):
        raise argparse.ArgumentTypeError(f"the workload has addresses for {len(UE_ADDRESSES):,} sessions at most")
    return Workload(count, scattered=text.endswith(":scattered"))


def labelled_command(text: str) -> tuple[str, Path]:
    if not (parts := re.fullmatch(r"([^=]+)=(.+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not LABEL=PATH")
    path = Path(parts[2]).resolve()
    if not path.is_file() or not os.access(path, os.X_OK):
        raise argparse.ArgumentTypeError(f"there is no executable file '{parts[2]}'")
    return parts[1], path


def build(text: str) -> Build:
    return Build(*labelled_command(text))


def program(text: str) -> OtherProgram:
    return OtherProgram(*labelled_command(text))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="sudo tools/bench", allow_abbrev=False,
        description="Measures the cost of a packet beside a plain XDP router, and of a session to the controller.",
        epilog="This tree is built and measured, unless GTPCTL in the environment names a binary, or --gtpctl is "
               "given. The exit status is 1 if packets were not delivered.")
    parser.add_argument("--sessions", type=workload, nargs="+", action="extend", metavar="N[:scattered]",
                        help="the rows to measure (default: 1 65536 65536:scattered)")
    parser.add_argument("--only", choices=["packets", "rate", "controller", *tables.names()], nargs="+",
                        action="extend", metavar="TABLE",
                        help="what to measure, of %(choices)s (default: packets controller)")
    parser.add_argument("--shapes", choices=list(SHAPES), nargs="+", action="extend", default=[], metavar="SHAPE",
                        help="the sessions' rules in the tables packets and rate, of %(choices)s (default: all, but "
                             f"only plain for scattered sessions and for more than {STANDARD_SESSIONS})")
    parser.add_argument("--rounds", type=positive, default=7, metavar="N", help="for each median (default: 7)")
    parser.add_argument("--gtpctl", type=build, action="append", default=[], dest="builds", metavar="LABEL=PATH",
                        help="a build to measure; repeat it to compare builds side by side")
    parser.add_argument("--beside", type=build, action="append", default=[], metavar="LABEL=PATH",
                        help="another gtpctl, whose plain sessions join the tables packets and rate")
    parser.add_argument("--program", type=program, action="append", default=[], dest="programs", metavar="LABEL=PATH",
                        help="another XDP program for those two tables. PATH is run in a new network namespace, with "
                             "a CSV file of sessions as its argument, and must attach the program to n3 and n6")
    parser.add_argument("--floor", action="store_true",
                        help="beside each row of packets, measure a program that only finds an entry, counts in it, "
                             "moves the frame's start and redirects")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    options = parser.parse_args()

    options.builds = options.builds or [Build("", Path(os.environ["GTPCTL"]))]
    options.sessions = list(dict.fromkeys(options.sessions or []))
    options.only = options.only or ["packets", "controller"]
    labels = [one.label for one in (*options.builds, *options.beside, *options.programs)]
    if len(set(labels)) < len(labels):
        parser.error("each build and program needs a label of its own")
    if "rate" in options.only and any(one.sessions > packet_rate.MOST_SESSIONS for one in options.sessions):
        parser.error(f"the table rate takes {packet_rate.MOST_SESSIONS:,} sessions at most")
    options.subjects = Choice(options.builds, list(dict.fromkeys(options.shapes)), options.beside, options.programs,
                              options.floor)
    return options
