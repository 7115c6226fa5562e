"""The project's Markdown pages, and their parts."""

import re
import shlex
from pathlib import Path

from r2d2core.cli import main

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "sample_data/README.md"])
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


def code(page, language):
    return [block for kind, block in FENCE.findall(text(page)) if kind == language]


def run_commands(page, **more):
    """`more` has further flags for the command of each name."""
    for line in "".join(code(page, "sh")).replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line)
        assert (program, main([*arguments, *more.get(arguments[0], [])])) == ("r2d2", 0), line


def prose(page):
    return FENCE.sub("", text(page))
