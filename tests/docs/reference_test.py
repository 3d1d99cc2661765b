"""The manual agrees with the code: the generated pages, and every gtpctl command and configuration file on any page."""
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from pages import GTPCTL, PAGES, ROOT, blocks, prose, transcript

sys.path.append(str(ROOT / "tools/lib"))
from man_page import read_man_page  # noqa: E402

MAN_PAGE = read_man_page(GTPCTL)


def command_lines(text):
    """What follows each `gtpctl` in the page's shell blocks and code spans."""
    scripts = [span.replace("\n", " ") for span in re.findall(r"`([^`]+)`", prose(text))]
    for block in blocks(text):
        if block.language == "sh":
            scripts.append(block.text)
        elif block.language == "console":
            scripts += [command for command, _ in transcript(block)]
    return re.findall(r"\bgtpctl ([^\n|;#>&)]+)", "\n".join(scripts).replace("\\\n", " "))


def unknown_words(line):
    words = re.sub(r"--instance \S+|--json|--help|--version", "", line).split()
    if not words or words[0].isupper():
        return []
    name = next((name for name in (" ".join(words[:2]), words[0]) if name in MAN_PAGE.commands), None)
    if name is None:
        is_noun = len(words) == 1 and any(command.startswith(words[0] + " ") for command in MAN_PAGE.commands)
        return [] if is_noun else [" ".join(words[:2])]
    options = {each for option in MAN_PAGE.commands[name].options for each in option.names}
    unknown = [word for word in words if word.startswith("--") and word.partition("=")[0] not in options]
    if name in ("config get", "config set"):
        unknown += [key for key in words[2:3] if key.islower() and key not in MAN_PAGE.defaults]
    return unknown


def check_generated(root):
    command = [sys.executable, "-B", ROOT / "tools/lib/reference.py", root, GTPCTL, "--check"]
    return subprocess.run(command, capture_output=True, text=True)


class Reference(unittest.TestCase):
    maxDiff = None

    def test_generated_pages_are_up_to_date(self):
        result = check_generated(ROOT)
        self.assertEqual(result.returncode, 0, result.stderr)

    def test_a_new_drop_reason_puts_them_out_of_date(self):
        with tempfile.TemporaryDirectory() as copy:
            for folder in ("docs/reference", "ctl/settings", "ctl/monitor", "include"):
                shutil.copytree(ROOT / folder, Path(copy, folder))
            layout = Path(copy, "include/gtpgw/layout.h")
            layout.write_text(layout.read_text().replace("X(no_rule,", 'X(novel, "it is new") X(no_rule,'))
            result = check_generated(copy)
        self.assertEqual(result.returncode, 1)
        self.assertIn("+| `novel` | It is new. |", result.stderr)

    def test_commands_options_and_settings_exist(self):
        lines = [(page.relative_to(ROOT), line) for page in PAGES for line in command_lines(page.read_text())]
        self.assertGreater(len(lines), 100)
        self.assertEqual([f"{page}: {word}" for page, line in lines for word in unknown_words(line)], [])

    def test_unknown_ones_are_noticed(self):
        text = "`gtpctl session drop`\n```sh\ngtpctl attach --core a \\\n  --cor b\ngtpctl config set echo.gap 1\n```"
        found = [word for line in command_lines(text) for word in unknown_words(line)]
        self.assertEqual(found, ["session drop", "--cor", "echo.gap"])

    def test_configuration_files_pass_the_check(self):
        files = [block.text for page in PAGES for block in blocks(page.read_text()) if block.language == "toml"]
        self.assertTrue(files)
        for text in files:
            with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
                file.write(text)
                file.flush()
                result = subprocess.run([GTPCTL, "config", "check", file.name], capture_output=True, text=True)
            self.assertEqual(result.returncode, 0, text + result.stderr)


if __name__ == "__main__":
    unittest.main()
