"""Folds made of compact blocks of sites. They depend on the sites alone, so that models can be compared on them."""

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import Sites
from r2d2core.results.checks.settings import CheckSettings


def assign_folds(sites: Sites, settings: CheckSettings) -> Ints:
    """The fold of each site, from 1. Sites without coordinates are dealt out at random, and one with no row gets 0."""
    folds, rng, sampled = settings.folds, np.random.default_rng(0), np.flatnonzero(sites.has_rows)
    if folds > len(sampled):
        raise InputError(f"{len(sampled)} sites cannot fill {folds} folds. Ask for fewer folds.")
    count = block_count(sites, settings)
    blocks = _split(sites.plane, sampled, count)
    # Blocks that follow each other are neighbours, so every run of them is dealt to different folds.
    dealt = np.concatenate([rng.permutation(folds) for _ in range(0, count, folds)])
    fold_of_site = np.zeros(len(sites), np.int64)
    for block, fold in zip(blocks, dealt, strict=False):
        fold_of_site[block] = 1 + fold
    return fold_of_site


def block_count(sites: Sites, settings: CheckSettings) -> int:
    sampled = int(sites.has_rows.sum())
    return min(settings.block_count, sampled) if sites.located else sampled


def _split(plane: Floats, members: Ints, count: int) -> list[Ints]:
    """Cut across the longer side, again and again, into blocks with equally many sites."""
    if count == 1:
        return [members]
    points = plane[members]
    axis = np.ptp(points, axis=0).argmax()
    ordered = members[np.lexsort((points[:, 1 - axis], points[:, axis]))]
    cut = len(members) * (count // 2) // count
    return _split(plane, ordered[:cut], count // 2) + _split(plane, ordered[cut:], count - count // 2)
