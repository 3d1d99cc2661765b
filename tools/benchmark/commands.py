"""Running other programs."""
import json
import subprocess
import sys
from typing import Any


class BenchError(Exception):
    """A failure that its message explains."""


def run(*command: object, stdin: str = "", keep_output: bool = True) -> str:
    """Returns the command's output. Raises BenchError, with what the command said, if it fails."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, input=stdin, text=True, stderr=subprocess.PIPE,
                              stdout=subprocess.PIPE if keep_output else subprocess.DEVNULL)
    except FileNotFoundError:
        raise BenchError(f"{words[0]} is missing: run sudo tools/setup") from None
    if done.returncode != 0:
        raise BenchError(f"`{' '.join(words)}` ended with status {done.returncode}: {done.stderr.strip()}")
    return done.stdout or ""


def run_json(*command: object) -> Any:
    return json.loads(run(*command))


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
