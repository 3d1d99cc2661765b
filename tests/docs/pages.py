"""The manual's pages, and their code blocks."""
import os
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
GTPCTL = Path(os.environ.get("GTPGW_GTPCTL") or os.environ.get("GTPGW_BUILT_GTPCTL") or ROOT / "build/bin/gtpctl")

BLOCK = re.compile(r"^(?:<!-- (setup|not run): ([^\n]+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    mark: str  # "setup" or "not run", from a comment on the line above the block; or empty.
    remark: str  # The rest of that comment.
    language: str
    text: str


def blocks(text):
    return [Block(*found) for found in BLOCK.findall(text)]


def prose(text):
    return BLOCK.sub("", text)


def transcript(block):
    """The commands of a `console` block, each with the output that the page shows for it."""
    return re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block.text, re.MULTILINE)
