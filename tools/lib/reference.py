"""Usage: reference.py ROOT GTPCTL [--check]

Fills each part of ROOT/docs/reference/*.md that lies between `<!-- tools/reference: NAME -->` and `<!-- end -->`.
With --check it changes nothing, and fails if that would change a page.
"""

import difflib
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from man_page import ManPage, Option, read_man_page

PART = re.compile(r"(<!-- tools/reference: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]]) + "\n"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:].removesuffix(".") + "."


def option_row(option: Option) -> tuple[str, str]:
    usage = f"{', '.join(option.names)} {option.value}".strip().replace(" ...", "...")
    return f"`{usage}`", option.help


def option_names(options: Iterable[Option]) -> set[str]:
    return {option.names[0] for option in options if option.names[0].startswith("--")}


def commands(man_page: ManPage) -> str:
    sections = []
    for name, (help_text, options) in man_page.commands.items():
        # `set` has all the options of `add`, which are too many to list twice.
        adding = name.replace(" set", " add")
        shared = option_names(man_page.commands[adding].options) if adding in man_page.commands else set()
        if name != adding and shared and shared <= option_names(options):
            options = [option for option in options if option.names[0] not in shared]
            help_text += f" It takes the options of [`{adding}`](#{adding.replace(' ', '-')}), and requires none."
        sections.append(f"### {name}\n\n{help_text}\n")
        if options:
            sections.append(table(("Argument", "Meaning"), map(option_row, options)))
    return "\n".join(sections)


def settings(root: Path, man_page: ManPage) -> str:
    headers = "\n".join(path.read_text() for path in sorted(root.glob("ctl/settings/*settings.hpp")))
    meanings = dict(re.findall(r"///<? ([a-z]+\.[a-z-]+): (.*)", headers))
    source = (root / "ctl/settings/settings.cpp").read_text()
    values = dict(re.findall(r'"([a-z]+\.[a-z-]+)",\s*"([^"]+)"', source))
    rows = []
    for key, default in man_page.defaults.items():
        if key not in meanings:
            sys.exit(f"{key} has no description; give its member in ctl/settings/ a comment '/// {key}: ...'")
        takes = "true or false" if default in ("true", "false") else values.get(key, "text, or nothing")
        rows.append((f"`{key}`", sentence(meanings[key]), takes, f"`{default}`" if default else ""))
    return table(("Key", "Meaning", "It takes", "Default"), rows)


def counters(root: Path, macro: str) -> str:
    definition = (root / "include/gtpgw/layout.h").read_text().partition(f"#define {macro}(X)")[2].partition("\n\n")[0]
    entries = re.findall(r'X\((\w+),[\s\\]*"([^"]*)"\)', definition)
    if not entries or len(entries) != definition.count("X("):
        sys.exit(f"cannot read {macro} in include/gtpgw/layout.h; write each entry as X(name, \"meaning\")")
    return table(("Name", "Meaning"), ((f"`{name}`", sentence(meaning)) for name, meaning in sorted(entries)))


def metrics(root: Path) -> str:
    source = "\n".join(path.read_text() for path in root.glob("ctl/monitor/*_metrics.cpp"))
    calls = re.findall(r'metrics\.(counter|gauge)\(\s*"(\w+)",\s*"([^"]*)"([^;]*);', source)
    if not calls or len(calls) != len(re.findall(r"\.(?:counter|gauge)\(", source)):
        sys.exit("cannot read the metrics in ctl/monitor/; write each as metrics.gauge(\"name\", \"Help.\", ...)")
    rows = []
    for kind, name, help_text, arguments in calls:
        labels = re.findall(r'\{"(\w+)",', arguments)
        rows.append((f"`{name}`", kind, ", ".join(f"`{label}`" for label in labels), help_text))
    return table(("Metric", "Type", "Labels", "Meaning"), sorted(rows))


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[3:] not in ([], ["--check"]):
        sys.exit(__doc__)
    root, man_page = Path(sys.argv[1]), read_man_page(Path(sys.argv[2]))
    parts = {
        "commands": commands(man_page),
        "settings": settings(root, man_page),
        "drops": counters(root, "GTPGW_DROP_REASONS"),
        "other": counters(root, "GTPGW_TALLIES"),
        "metrics": metrics(root),
    }
    differences: list[str] = []
    for page in sorted(root.glob("docs/reference/*.md")):
        old = page.read_text()
        new = PART.sub(lambda match: f"{match[1]}\n{parts.pop(match[2])}\n{match[3]}", old)
        name = str(page.relative_to(root))
        if "--check" in sys.argv:
            differences += difflib.unified_diff(old.splitlines(True), new.splitlines(True), name, "the code", n=0)
        elif new != old:
            page.write_text(new)
            print(f"rewrote {name}")
    if parts:
        sys.exit(f"no page in docs/reference/ has a place for: {', '.join(parts)}")
    if differences:
        sys.exit("".join(differences) + "The reference is out of date. Run tools/reference, and commit the pages.")


if __name__ == "__main__":
    main()
