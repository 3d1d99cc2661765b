"""The command line of tools/bench."""
import argparse
import os
import re
from pathlib import Path

from . import tables
from .gateway import Build
from .packet_cost import Case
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


def existing_file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file '{text}'")
    return Path(text).resolve()


def build(text: str) -> Build:
    if not (parts := re.fullmatch(r"([^=]+)=(.+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not LABEL=PATH")
    return Build(parts[1], existing_file(parts[2]))


def case(text: str) -> Case:
    if not (parts := re.fullmatch(r"([^=]+)=([^:]+):(uplink|downlink):(.+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not LABEL=NETNS:uplink:PCAP or LABEL=NETNS:downlink:PCAP")
    return Case(parts[1], parts[2], parts[3], existing_file(parts[4]))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="sudo tools/bench", allow_abbrev=False,
        description="Measures the cost of a packet beside a plain XDP router, and of a session to the controller.",
        epilog="This tree is built and measured, unless GTPCTL in the environment names a binary, or --gtpctl or "
               "--case is given. The exit status is 1 if packets were not delivered.")
    parser.add_argument("--sessions", type=workload, nargs="+", action="extend", metavar="N[:scattered]",
                        help="the rows to measure (default: 1 65536 65536:scattered)")
    parser.add_argument("--only", choices=["packets", "controller", *tables.names()], nargs="+", action="extend",
                        metavar="TABLE", help="what to measure, of %(choices)s (default: packets controller)")
    parser.add_argument("--rounds", type=positive, default=7, metavar="N", help="for each median (default: 7)")
    parser.add_argument("--gtpctl", type=build, action="append", default=[], dest="builds", metavar="LABEL=PATH",
                        help="a build to measure; repeat it to compare builds side by side")
    parser.add_argument("--case", type=case, action="append", default=[], dest="cases",
                        metavar="LABEL=NETNS:DIRECTION:PCAP",
                        help="replay PCAP, uplink or downlink, through whatever is attached in NETNS, which has the "
                             "veth pairs n3-n3far and n6-n6far; the far ends get a counting program")
    parser.add_argument("--floor", action="store_true",
                        help="beside each row of packets, measure a program that only finds an entry, counts in it, "
                             "moves the frame's start and redirects")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    options = parser.parse_args()

    if not options.builds and not options.cases:
        options.builds = [Build("", Path(os.environ["GTPCTL"]))]
    if not options.builds and (options.sessions or options.only not in (None, ["packets"])):
        parser.error("--case alone sets up no gateway: add --gtpctl LABEL=PATH to measure one beside it")
    options.sessions = list(dict.fromkeys(options.sessions or []))
    options.only = options.only or (["packets", "controller"] if options.builds else ["packets"])
    return options
