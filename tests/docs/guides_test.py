"""Runs the commands of the README and of each guide, in order, in namespaces of their own.

Every command of an `sh` block must succeed. Those of a `console` block must also print what the page shows, in which
`...` stands for anything. A comment on the line above a block can say `not run: REASON`, or give commands to run first
as `setup: COMMANDS`. lab.sh has functions for those.
"""
import os
import re
import shutil
import subprocess
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pages import GTPCTL, PAGES, ROOT, blocks, transcript

GUIDES = [ROOT / "README.md", *(page for page in PAGES if page.parent.name == "guides")]
# What differs from run to run: times, process ids, MAC addresses and roaming TEIDs.
VARYING = re.compile(r"(\d{4}-\d\d-\d\dT)?\d\d:\d\d:\d\d\.\d+|pid \d+|(\w\w:){5}\w\w|0x[89a-f][0-9a-f]{7}")
END = "end of step, status"


def steps(text):
    """Pairs of a command and the output that the page shows for it, or None if it shows none."""
    for block in blocks(text):
        if block.mark == "not run" or block.language not in ("sh", "console"):
            continue
        if block.mark == "setup":
            yield block.remark, None
        yield from transcript(block) if block.language == "console" else [(block.text, None)]


def plain(output):
    return "".join(" ".join(line.split()) + "\n" for line in VARYING.sub("*", output).splitlines())


def matches(shown, printed):
    pattern = "".join(r"(.*\n)*" if line == "...\n" else ".*".join(map(re.escape, line.split("...")))
                      for line in plain(shown).splitlines(True))
    return re.fullmatch(pattern, plain(printed)) is not None


def run_in_sandbox(script):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "build/bin").mkdir(parents=True)
        Path(folder, "build/bin/gtpctl").symlink_to(GTPCTL.resolve())
        Path(folder, "script").write_text(f"source {Path(__file__).resolve().with_name('lab.sh')}\n{script}")
        unshare = ["unshare", "--pid", "--mount", "--net", "--fork", "--kill-child", "--mount-proc", "bash", "script"]
        environment = {"PATH": f"{folder}/build/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        limit = str(60 * int(os.environ.get("GTPGW_SLOWNESS", 1)))
        return subprocess.run(["timeout", "--signal=KILL", limit, *unshare], cwd=folder, env=environment, text=True,
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout


def faults(text):
    planned = list(steps(text))
    output = run_in_sandbox("".join(f'(set -e -o pipefail\n{command}\n)\necho "{END} $?"\n' for command, _ in planned))
    *results, rest = re.split(rf"{END} (\d+)\n", output)
    found = []
    for (command, shown), printed, status in zip(planned, results[::2], results[1::2]):
        error = r"^gtpctl: (?!warning|tracing|\d+ packets shown|.*not carried over)"
        must_fail = shown is not None and re.search(error, shown, re.M)
        if (status != "0") != bool(must_fail) or (shown is not None and not matches(shown, printed)):
            found.append(f"$ {command}\nended with status {status}, and printed:\n{printed}The page shows:\n{shown}")
    if len(results) < 2 * len(planned):
        found.append(f"$ {planned[len(results) // 2][0]}\ndid not end, and printed:\n{rest}")
    return found


class Guides(unittest.TestCase):
    def setUp(self):
        if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode != 0:
            self.skipTest("needs root, to make namespaces")
        for program in ("ethtool", "etcd", "jq", "nft", "ping", "sqlite3"):
            if not shutil.which(program, path="/usr/sbin:/usr/bin"):
                self.skipTest(f"needs {program}")

    def test_commands_do_what_the_guides_show(self):
        with ThreadPoolExecutor(3) as pool:
            for page, found in zip(GUIDES, pool.map(faults, [page.read_text() for page in GUIDES])):
                with self.subTest(page.name):
                    has_own_test = page.name in ("containers.md", "kubernetes.md")  # In tests/pfcp.
                    self.assertTrue(has_own_test or list(steps(page.read_text())), "nothing on the page is run")
                    if found:
                        self.fail("\n" + "\n".join(found))

    def test_failures_and_other_output_are_noticed(self):
        text = "```console\n$ echo a b\na ...\n$ echo c\nd\n$ echo e\n```\n```sh\nfalse\ntrue\n```"
        self.assertEqual([fault.split("\n")[0] for fault in faults(text)], ["$ echo c", "$ echo e", "$ false"])


if __name__ == "__main__":
    unittest.main(verbosity=2)
