"""Groups whose levels are the combinations of several columns' levels, such as plots within sites."""

import re
from collections.abc import Sequence

import numpy as np

from r2d2core.base.arrays import Ints
from r2d2core.model.formula.syntax import Group
from r2d2core.tables.table import Table
from r2d2core.tables.values import Grouping, match_labels, read_labels


def read_group(table: Table, group: Group, known: Sequence[str] = ()) -> Grouping:
    """A level is named like 'north:3'. A label takes the spelling that it has in the `known` levels, if it is there."""
    factors = [read_labels(table, name) for name in group.columns]
    if len(factors) == 1:
        return factors[0]
    pieces = [re.findall(r"(?:[^:\\]|\\.)+", level, flags=re.DOTALL) for level in known]
    spellings = []
    for at, factor in enumerate(factors):
        own = tuple(re.sub(r"[:\\]", r"\\\g<0>", level) for level in factor.levels)
        fitted = tuple(dict.fromkeys(level[at] for level in pieces if len(level) == len(factors)))
        found = match_labels(own, fitted)
        spellings.append([fitted[place] if place >= 0 else level for level, place in zip(own, found, strict=True)])
    each = np.column_stack([factor.codes for factor in factors])
    complete = (each >= 0).all(axis=1)
    codes: Ints = np.full(len(each), -1)
    combinations, codes[complete] = np.unique(each[complete], axis=0, return_inverse=True)
    levels = (":".join(names[code] for names, code in zip(spellings, row, strict=True)) for row in combinations)
    return Grouping(group.label, tuple(levels), codes)
