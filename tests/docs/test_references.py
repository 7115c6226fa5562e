"""Whatever a page points to exists: Python names, files of the project, other pages and their headings."""

import ast
import pkgutil
import re

import pytest

from tests.docs.manual import PAGES, ROOT, code, prose, text

RELEASED = {
    "r2d2core.priors.elicitation.from_interval",
    "r2d2core.priors.elicitation.from_mean",
    "r2d2core.priors.beta_prime.GeneralisedBetaPrime",
}
"""Names outside the package's exports that a release has shown, and that must therefore stay."""


def names(page):
    found = set(re.findall(r"\br2d2core(?:\.\w+)+", text(page)))
    for block in code(page, "python"):
        for node in ast.walk(ast.parse(block)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("r2d2core"):
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    return [(to.name, anchor) for to, anchor in targets if not to.exists() or (anchor and anchor not in anchors(to))]


@pytest.mark.parametrize("name", sorted(RELEASED.union(*map(names, PAGES))))
def test_a_name_in_the_docs_imports(name):
    assert pkgutil.resolve_name(name) is not None


def test_the_released_names_are_still_shown():
    assert names(ROOT / "docs/python.md") >= RELEASED


def test_relative_links_resolve():
    assert {page.name: broken for page in PAGES if (broken := broken_links(page))} == {}


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# It's here\n[a](#its-here) [b](page.md#gone) [c](gone.md) [d](https://example.org)")
    assert broken_links(page) == [("page.md", "gone"), ("gone.md", "")]


def test_the_paths_in_the_docs_exist():
    """A part in capitals, as in NAME.py, stands for a file that the reader will write."""
    pattern = r"(?<![\w/.])(?:r2d2core|pages|tests|benchmarks)/[\w/.-]*\w"
    paths = {(page.name, path) for page in PAGES for path in re.findall(pattern, text(page)) if "NAME" not in path}
    assert paths
    assert sorted(each for each in paths if not (ROOT / each[1]).exists()) == []


def test_the_readme_lists_every_page():
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in text(ROOT / "README.md")] == []
