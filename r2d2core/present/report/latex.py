"""A report's tables and methods paragraph as a LaTeX document, to compile or to copy from."""

import re
from collections.abc import Sequence

from r2d2core.present.report.blocks import Listing

_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these two would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "²": r"\textsuperscript{2}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    **{
        letter: f"$\\{name}$"
        for letter, name in zip("αβθνρσφ", ["alpha", "beta", "theta", "nu", "rho", "sigma", "phi"], strict=True)
    },
}
_PREAMBLE = r"""\documentclass{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\fi
\usepackage{booktabs,longtable}
\usepackage[margin=2cm]{geometry}
\begin{document}
"""
_WIDEST_UNWRAPPED = 30


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it is."""
    spaced = "".join(character if character.isprintable() else " " for character in text)
    return re.sub("-(?=-)", "-{}", "".join(_SYMBOLS.get(character, character) for character in spaced))


def latex_document(paragraphs: Sequence[str], listings: Sequence[Listing]) -> str:
    parts = [r"\section*{Methods}", *map(latex_text, paragraphs), r"\small", *map(_table, listings)]
    return _PREAMBLE + "\n\n".join(parts) + "\n\\end{document}\n"


def _table(listing: Listing) -> str:
    cells = [list(listing.frame.columns), *listing.cells()]
    head, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in cells)
    wide = [max(map(len, column)) > _WIDEST_UNWRAPPED for column in zip(*cells, strict=True)]
    kinds = [
        "r" if numeric else "p{4cm}" if wraps else "l" for numeric, wraps in zip(listing.numeric, wide, strict=True)
    ]
    start = [rf"\begin{{longtable}}{{{''.join(kinds)}}}", rf"\caption{{{latex_text(listing.full_caption)}}} \\"]
    heading = [r"\toprule", head, r"\midrule"]
    return "\n".join(
        [*start, *heading, r"\endfirsthead", *heading, r"\endhead", *rows, r"\bottomrule", r"\end{longtable}"]
    )
