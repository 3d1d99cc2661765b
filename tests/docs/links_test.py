"""Every link, anchor and path of the tree that the manual names exists, as does every page that the code names."""
import re
import unittest

from pages import PAGES, ROOT, prose

TREES = ("bpf", "ctl", "docs", "include", "loader", "tests", "tools")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(text):
    return [link for link in re.findall(r"\]\(([^)]*)\)", prose(text)) if "://" not in link]


def target(page, link):
    path = link.partition("#")[0]
    return (page.parent / path).resolve() if path else page


def broken(page, text):
    for link in links(text):
        file, anchor = target(page, link), link.partition("#")[2]
        if not file.exists() or (anchor and anchor not in anchors(file)):
            yield link
    for path in re.findall(rf"`((?:{'|'.join(TREES)})/[\w./*-]*)[` ]", prose(text)):
        if not any(ROOT.glob(path.rstrip("/"))):
            yield path


class Links(unittest.TestCase):
    maxDiff = None

    def test_links_and_paths_resolve(self):
        found = [f"{page.relative_to(ROOT)}: {name}" for page in PAGES for name in broken(page, page.read_text())]
        self.assertEqual(found, [])

    def test_broken_ones_are_noticed(self):
        text = "[a](README.md#limits) [b](README.md#nowhere) [c](gone.md) `bpf/maps.h` `bpf/gone.h`"
        self.assertEqual(list(broken(ROOT / "README.md", text)), ["README.md#nowhere", "gone.md", "bpf/gone.h"])

    def test_the_readme_leads_to_every_page(self):
        readme = ROOT / "README.md"
        self.assertEqual(set(PAGES) - {target(readme, link) for link in links(readme.read_text())}, {readme})

    def test_pages_that_the_code_names_exist(self):
        files = [file for tree in TREES for file in (ROOT / tree).rglob("*") if file.is_file()]
        missing = [f"{file.relative_to(ROOT)}: {name}" for file in files
                   for name in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(errors="replace"))
                   if not (ROOT / name).exists()]
        self.assertEqual(missing, [])


if __name__ == "__main__":
    unittest.main()
