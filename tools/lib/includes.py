"""Which of the project's files a C or C++ file includes."""

import re
from collections.abc import Iterator
from pathlib import Path


def includes_of(file: Path, root: Path) -> Iterator[tuple[int, Path]]:
    """The line and the file of each #include that names a file of the project."""
    for number, line in enumerate(file.read_text().splitlines(), 1):
        if match := re.match(r'\s*#\s*include\s*[<"](.+?)[>"]', line):
            candidates = ((folder / match[1]).resolve() for folder in (file.parent, root, root / "include"))
            if path := next((path for path in candidates if path.is_file()), None):
                yield number, path
