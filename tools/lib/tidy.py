"""Runs clang-tidy over the given files, in as few translation units as cover them: tidy.py BUILD_DIR FILE...

Most of clang-tidy's time goes on library headers, so one unity source costs little more than one of its files.
"""
import json
import os
import platform
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from includes import includes_of

ROOT = Path(__file__).resolve().parents[2]
SOURCE_SUFFIXES = (".c", ".cpp")
INCLUDES = [f"-I{ROOT}", f"-I{ROOT / 'include'}"]
CPP_FLAGS = ["-xc++", "-std=c++20", "-Wno-pragma-once-outside-header", *INCLUDES]
HEADER_FLAGS = ["-Wno-pragma-once-outside-header", "-Wno-unused"]
BPF_FLAGS = ["-xc", "--target=bpf", "-O2", f"-I/usr/include/{platform.machine()}-linux-gnu", *INCLUDES]
# A program reaches its packet through integers in its context.
BPF_CHECKS = "-performance-no-int-to-ptr"


class Unit(NamedTuple):
    source: Path
    flags: list[str]


def included_by(source: Path) -> set[Path]:
    """The file itself, and all of the project that it includes."""
    found, pending = {source}, [source]
    while pending:
        for _, path in includes_of(pending.pop(), ROOT):
            if path not in found:
                found.add(path)
                pending.append(path)
    return found


def configured_units(build: Path) -> Iterator[Unit]:
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        yield Unit(Path(entry["file"]).resolve(), words[1:words.index("-o")])


def unit_for(file: Path, includers: list[Unit]) -> Unit:
    """The file alone, with the flags of a unit that includes it."""
    if not includers:
        return Unit(file, BPF_FLAGS if file.suffix == ".c" else CPP_FLAGS)
    if includers[0].flags == BPF_FLAGS:  # The BPF headers are parts of one program, and do not stand alone.
        return includers[0]
    return Unit(file, ["-xc++", *includers[0].flags, *([] if file.suffix in SOURCE_SUFFIXES else HEADER_FLAGS)])


def plan(build: Path, files: set[Path]) -> list[Unit]:
    known = [*configured_units(build), *(Unit(path, BPF_FLAGS) for path in sorted(ROOT.glob("bpf/*.c")))]
    contents = [(unit, included_by(unit.source)) for unit in known]
    chosen, pending = [], set(files)
    for unit, content in contents:
        sources = {path for path in content if path.suffix in SOURCE_SUFFIXES}
        if sources <= files:
            chosen.append(unit)
            pending -= content
    # Sources go first, since they cover headers.
    for file in sorted(pending, key=lambda path: (path.suffix not in SOURCE_SUFFIXES, path)):
        if file in pending:
            chosen.append(unit_for(file, [unit for unit, content in contents if file in content]))
            pending -= included_by(chosen[-1].source)
    return sorted(chosen, key=lambda unit: -sum(path.stat().st_size for path in included_by(unit.source)))


def is_clean(unit: Unit, build: Path) -> bool:
    # To clang-tidy, the files that a unity source includes are headers, and so need the filter to be reported.
    command = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}",
               f"--header-filter=^{re.escape(str(ROOT))}/", f"--exclude-header-filter=^{re.escape(str(build))}/",
               *([f"--checks={BPF_CHECKS}"] if unit.flags == BPF_FLAGS else []), str(unit.source), "--", *unit.flags]
    done = subprocess.run(command, cwd=build, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode != 0:
        print(f"In {unit.source}:\n{done.stdout}", flush=True)
    return done.returncode == 0


def main() -> int:
    build, *files = (Path(argument).resolve() for argument in sys.argv[1:])
    units = plan(build, set(files))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda unit: is_clean(unit, build), units))
    print(f"{sum(results)} of {len(units)} translation units are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
