"""The column that names the sites, such as a county or a plot code, so that results can carry it."""

import numpy as np
import pandas as pd

from r2d2core.geo.sites import Sites
from r2d2core.tables.table import Table
from r2d2core.tables.values import Grouping

_LONGEST_NAME = 80


def site_names(table: Table, used: np.ndarray, sites: Sites) -> Grouping | None:
    """The first column of text that has one value at each site, and another at every other, in the rows `used`."""
    for name, column in table.frame.select_dtypes(exclude="number").items():
        codes, found = pd.factorize(column[used])
        if name in sites.names or len(found) != len(sites) or codes.min() < 0:
            continue
        levels = tuple(map(str, found))
        if np.array_equal(codes, pd.factorize(sites.index)[0]) and max(map(len, levels)) <= _LONGEST_NAME:
            return Grouping(str(name), levels, codes.astype(np.int64))
    return None
