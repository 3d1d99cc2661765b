"""The memory that a running gateway takes, in the kernel and in its controller."""
import re
from pathlib import Path

from . import testbed
from .commands import run_json
from .gateway import Gateway


def map_bytes(gateway: Gateway) -> int:
    """What the kernel charges for every map that the program or the controller uses."""
    program = testbed.program_id(gateway.netns, testbed.ACCESS.name)
    ids = set(run_json("bpftool", "--json", "prog", "show", "id", program)["map_ids"])
    for descriptor in Path(f"/proc/{gateway.controller_pid()}/fdinfo").iterdir():
        try:
            ids.update(map(int, re.findall(r"^map_id:\s+(\d+)", descriptor.read_text(), re.MULTILINE)))
        except FileNotFoundError:  # The connection that asked for the pid has closed since.
            continue
    return sum(run_json("bpftool", "--json", "map", "show", "id", map_id)["bytes_memlock"] for map_id in ids)


def controller_bytes(gateway: Gateway) -> int:
    """The controller's resident set, less its views of the maps, which map_bytes counts."""
    total = 0
    is_map = False
    for line in Path(f"/proc/{gateway.controller_pid()}/smaps").read_text().splitlines():
        name, value, *_ = line.split() + [""]
        if not name.endswith(":"):  # The first line of a mapping.
            is_map = line.endswith("anon_inode:bpf-map")
        elif name == "Rss:" and not is_map:
            total += int(value) * 1024
    return total
