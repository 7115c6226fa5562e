"""Where the table begins in a grid that opens with more notes than the search for column names looks at."""

from collections.abc import Callable

import numpy as np

from r2d2core.base.arrays import Ints

COMMENT = r"#(?:[^0-9A-Za-z].*)?"
"""A line of comment, as opposed to a label such as '#12' or '#N/A'."""
_BLOCK = 200
_MARGIN = 3
"""Rows kept above the first that is as wide as the table, for names that are narrower or are a comment."""


def skip_preamble(widths: Ints, several: np.ndarray, has_number: Callable[[Ints], np.ndarray]) -> int:
    """The position from which to look for the names, among rows of these `widths`.

    `several` marks the rows that fill more than one cell and are no comment, and `has_number` says which of some
    positions hold a number. The table is taken to be as wide as such rows are at the end of the file.
    """
    positions = np.arange(len(widths))
    last = positions[several][-_BLOCK:]
    if not len(last) or not len(last := last[has_number(last)]):
        return 0
    width = np.bincount(widths[last[-20:]]).argmax()
    early = positions[:_BLOCK][min(len(widths), _BLOCK) // 2 :]
    if (several[early] & (widths[early] >= width) & has_number(early)).mean() > 0.9:
        return 0
    # A line of the notes can have the table's width by chance, but hardly two lines in a row.
    fitting = several & (widths == width)
    begins = fitting[:-1] & fitting[1:]
    # Where rows end at their last value, short rows of numbers below full names are already the table.
    for at in positions[:-1][fitting[:-1] & ~begins & several[1:] & (widths[1:] < width)][:_BLOCK]:
        begins[at] = has_number(np.array([at, at + 1])).tolist() == [False, True]
    return max(int(np.argmax(begins)) - _MARGIN, 0)
