"""iperf3 from end to end over veth: through the gateway, through the kernel's own routing, and through osmo-ggsn.

Both tunnels have a serving gtpgw as their base station, whose work is included, and the kernel's routing has no tunnel
at all. Offloads are off in all three, so that each handles packets as a wire would bring them.
"""
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from ..controller_cost import Figure
from ..end_to_end import Hosts, by_gtpgw, by_kernel, by_osmo_ggsn, received, three_hosts
from ..gateway import Build
from . import Request

SMALL_UDP = ["--udp", "--bitrate=0", "--length=100"]
TESTS: dict[str, list[str]] = {"TCP uplink": [], "TCP downlink": ["--reverse"],
                               "small UDP uplink": SMALL_UDP, "small UDP downlink": [*SMALL_UDP, "--reverse"]}


def measure(request: Request) -> list[Figure]:
    ways: dict[str, Callable[[Hosts, Build, Path, ExitStack], None]] = {
        "kernel routing": by_kernel, "gtpgw": by_gtpgw, "osmo-ggsn": by_osmo_ggsn}
    with ExitStack() as stack:
        labs = {name: stack.enter_context(three_hosts()) for name in ways}
        for name, set_up in ways.items():
            set_up(labs[name], request.build, request.scratch, stack)
        rounds = [{(test, name): received(hosts, options)
                   for test, options in TESTS.items() for name, hosts in labs.items()}
                  for _ in range(request.rounds)]
    rates = {key: median(one[key] for one in rounds) for key in rounds[0]}
    return [Figure(name, f"{test} against kernel routing", rate / rates[test, "kernel routing"], "x",
                   {"kpps" if "UDP" in test else "gbit": rate}) for (test, name), rate in rates.items()]
