"""The commands and settings of a gtpctl binary, read from the manual page that it prints."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple


class Option(NamedTuple):
    names: list[str]  # Such as ["--relay", "--no-relay"], or ["FILE"] for a positional argument.
    value: str
    help: str


class Command(NamedTuple):
    help: str
    options: list[Option]


class ManPage(NamedTuple):
    commands: dict[str, Command]  # By their words, such as "session add".
    defaults: dict[str, str]  # Of the settings, by key.


def read_option(text: str) -> Option:
    heading, help_text = text.strip().split("\n")
    names, _, value = heading.removeprefix(r"\fB").partition(r"\fR \fI")
    return Option(names.split(", "), re.sub(r"\.{3,}", "...", value.replace(r"\fR", "")), help_text)


def read_man_page(gtpctl: Path) -> ManPage:
    roff = subprocess.run([gtpctl, "manual"], check=True, capture_output=True, text=True).stdout
    roff = roff.replace(r"\&", "").replace(r"\-", "-")
    sections = dict(section.split("\n", 1) for section in roff.split("\n.SH ")[1:])
    commands = {}
    for entry in sections["COMMANDS"].split(".SS ")[1:]:
        heading, *options = entry.split(".TP\n")
        name, help_text = heading.strip().split("\n")
        commands[name] = Command(help_text, [read_option(option) for option in options])
    settings = sections["SETTINGS"].partition(".nf\n")[2].partition("\n.fi")[0]
    return ManPage(commands, dict(re.findall(r"^(\S+) *(.*)$", settings, re.MULTILINE)))
