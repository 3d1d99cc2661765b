"""Usage: layers.py ROOT

Fails if an #include crosses the table of folders in ROOT/docs/architecture.md. A file belongs to the deepest folder
that has a row. It may include that folder's files, those of include/gtpgw/ and ctl/wire/, and the folders and files
that its row's last column names in backquotes, with or without a leading ctl/. It may also include whatever those
folders may. The rows must not form a circle.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from includes import includes_of

PAGE = "docs/architecture.md"
FOR_ALL = ("include/gtpgw", "ctl/wire")
# Every source below these needs a row.
TREES = ("bpf", "ctl", "include", "loader", "tools")

Table = dict[Path, set[Path]]


def locate(name: str, root: Path) -> Path:
    for path in (root / name, root / "ctl" / name):
        if path.exists():
            return path
    sys.exit(f"{PAGE}: the table of folders names {name}, which does not exist")


def read_table(root: Path) -> Table:
    section = (root / PAGE).read_text().partition("\n## Folders\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(.+?)` \|.*\|(.*)\|$", section, re.MULTILINE)
    if not rows:
        sys.exit(f"{PAGE} has no table under the heading Folders")
    return {locate(folder, root): {locate(name, root) for name in re.findall("`(.+?)`", uses)} for folder, uses in rows}


def allowed_in(folder: Path, table: Table, above: tuple[Path, ...] = ()) -> set[Path]:
    if folder in above:
        sys.exit(f"{PAGE}: {folder.name}/ depends on itself, through {above[-1].name}/")
    return {folder}.union(*(allowed_in(used, table, (*above, folder)) for used in table.get(folder, ())))


def crossings(root: Path, table: Table) -> Iterator[str]:
    def folder_of(file: Path) -> Path | None:
        return next((folder for folder in file.parents if folder in table), None)

    for file in sorted(path for tree in TREES for path in (root / tree).rglob("*")):
        if file.suffix not in (".c", ".h", ".cpp", ".hpp"):
            continue
        name, folder = file.relative_to(root), folder_of(file)
        if folder is None:
            yield f"{name}: its folder has no row"
            continue
        allowed = allowed_in(folder, table) | {root / shared for shared in FOR_ALL}
        for line, included in includes_of(file, root):
            if included not in allowed and folder_of(included) not in allowed:
                yield f"{name}:{line}: {folder.relative_to(root)}/ may not use {included.relative_to(root)}"


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    root = Path(sys.argv[1]).resolve()
    if found := list(crossings(root, read_table(root))):
        sys.exit("\n".join([*found, f"Move the code, or change the table of folders in {PAGE}."]))


if __name__ == "__main__":
    main()
