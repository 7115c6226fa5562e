"""Fitted and new sites as one set, so that a kernel can be asked about any pair of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from r2d2core.geo.sites import Sites, some_sites


def joined_sites(first: Sites, second: Sites) -> Sites:
    """Those of `first`, then those of `second`. What only one of them knows about its sites is left out."""
    both = [vars(some_sites(sites, np.arange(len(sites)))) for sites in (first, second)]
    names = [name for name, value in both[0].items() if isinstance(value, np.ndarray)]
    arrays: dict[str, Any] = {
        name: None if both[1][name] is None else np.concatenate([each[name] for each in both]) for name in names
    }
    arrays.update(index=np.arange(len(first) + len(second)), edges=None)
    return replace(first, **arrays)
