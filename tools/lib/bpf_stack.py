"""Usage: bpf_stack.py OBJECT...

Fails if a chain of calls in a BPF object needs more than 512 bytes of stack, as Linux 6.1 counts them. That kernel
rounds every frame up to 32 bytes and later ones round less, so loading the program on a newer machine does not show
the fault.
"""

import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

MOST_BYTES = 512
MOST_FRAMES = 8
FRAME_POINTER = 10
CALL, LOAD_WIDE, MOVE_REGISTER, ADD_CONSTANT = 0x85, 0x18, 0xBF, 0x07
LOAD_CLASS, STORE_CLASSES = 1, (2, 3)
SYMBOL_TABLE, RELOCATIONS, FUNCTION = 2, 9, 2

Place = tuple[int, int]  # A section's index, and an offset in it.


@dataclass
class Function:
    name: str
    depth: int = 0
    callees: set[Place] = field(default_factory=set)

    @property
    def frame(self) -> int:
        return (max(self.depth, 1) + 31) // 32 * 32


def read_function(name: str, start: Place, code: bytes, targets: dict[Place, Place]) -> Function:
    function = Function(name)
    holds_frame_pointer: set[int] = set()
    for index, (opcode, registers, offset, constant) in enumerate(struct.iter_unpack("<BBhi", code)):
        destination, source = registers & 15, registers >> 4
        here = (start[0], start[1] + 8 * index)
        section, base = targets.get(here, here)
        base_register = source if opcode & 7 == LOAD_CLASS else destination if opcode & 7 in STORE_CLASSES else None
        if opcode == CALL and source == 1:
            function.callees.add((section, base + 8 * (constant + 1)))
        elif opcode == LOAD_WIDE and here in targets:  # A callback, or else a map.
            function.callees.add((section, base + constant))
        elif base_register == FRAME_POINTER:
            function.depth = max(function.depth, -offset)
        elif opcode == MOVE_REGISTER and source == FRAME_POINTER:
            holds_frame_pointer.add(destination)
        elif opcode == ADD_CONSTANT and destination in holds_frame_pointer:
            holds_frame_pointer.remove(destination)
            function.depth = max(function.depth, -constant)
    return function


def read_functions(elf: bytes) -> dict[Place, Function]:
    table, count = struct.unpack_from("<Q12xH", elf, 0x28)
    headers = [struct.unpack_from("<4xI16xQQII", elf, table + 64 * index) for index in range(count)]
    contents = [elf[offset:offset + size] for _, offset, size, _, _ in headers]
    symbol_section = [header[0] for header in headers].index(SYMBOL_TABLE)
    names = contents[headers[symbol_section][3]]
    symbols = list(struct.iter_unpack("<IBxHQQ", contents[symbol_section]))
    targets = {
        (header[4], offset): (symbols[symbol][2], symbols[symbol][3])
        for header, content in zip(headers, contents) if header[0] == RELOCATIONS
        for offset, symbol in struct.iter_unpack("<Q4xI", content)
    }
    return {
        (section, start): read_function(names[name:names.index(0, name)].decode(), (section, start),
                                        contents[section][start:start + size], targets)
        for name, kind, section, start, size in symbols if kind & 15 == FUNCTION
    }


def chains(functions: dict[Place, Function], first: Place) -> Iterator[list[Function]]:
    function = functions[first]
    callees = sorted(function.callees & functions.keys())
    if not callees:
        yield [function]
    for callee in callees:
        for rest in chains(functions, callee):
            yield [function, *rest]


def size_of(chain: list[Function]) -> int:
    return sum(function.frame for function in chain)


def check(path: Path) -> bool:
    functions = read_functions(path.read_bytes())
    called = {callee for function in functions.values() for callee in function.callees}
    found = sorted((chain for first in functions.keys() - called for chain in chains(functions, first)),
                   key=size_of, reverse=True)
    faults = [chain for chain in found if size_of(chain) > MOST_BYTES or len(chain) > MOST_FRAMES]
    print(f"{path.name}: {len(faults)} of {len(found)} chains exceed {MOST_BYTES} bytes or {MOST_FRAMES} frames")
    for chain in faults[:10] or found[:1]:
        print(f"  {size_of(chain)}:", " > ".join(f"{function.name} ({function.depth})" for function in chain))
    return not faults


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(0 if all([check(Path(name)) for name in sys.argv[1:]]) else 1)
