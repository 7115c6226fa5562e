"""Randomly shifted rank-1 lattices: points that fill the unit cube far more evenly than random ones.

Point i of n is the fractional part of i g / n + shift, for a generator g of whole numbers (Sloan and Joe 1994). Each
point is uniform, so an average over them is unbiased, and for a smooth integrand its error is far below 1 / sqrt(n).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from r2d2core.base.arrays import Floats, Ints

_MOST_CANDIDATES = 200
"""Generators tried for each dimension. The best of this many is within a few per cent of the best of all."""
_WEIGHT = 0.3
"""Of each dimension in the figure of merit. Below 1, even spacing in any two dimensions counts for most."""


@dataclass(frozen=True)
class Lattice:
    """`blocks` interleaved lattices of `block_size` points each, which together form one lattice."""

    dimension: int
    blocks: int
    block_size: int

    def __len__(self) -> int:
        return self.blocks * self.block_size

    def block(self, number: int) -> Ints:
        """The numbers of a block's points."""
        return np.arange(number, len(self), self.blocks)

    def points(self, numbers: Ints, shift: Floats | float = 0.0) -> Floats:
        return (np.outer(numbers, _generator(self)) % len(self) / len(self) + shift) % 1

    def neighbours(self) -> Ints:
        """(points, 2 dimension): the nearest points to each, in opposite pairs, with the cube's faces joined."""
        steps = np.arange(1, len(self) // 2 + 1)
        offsets = self.points(steps)
        nearest = steps[np.argsort(np.square(np.minimum(offsets, 1 - offsets)).sum(axis=1), kind="stable")]
        nearest = np.resize(nearest, self.dimension)
        return (np.arange(len(self))[:, None] + np.concatenate([nearest, -nearest])) % len(self)


@lru_cache(maxsize=16)
def _generator(lattice: Lattice) -> Ints:
    """Chosen one entry at a time, to make the worst-case error P2 small for the whole and for a block."""
    sizes = (len(lattice), lattice.block_size)
    candidates = np.flatnonzero(np.gcd(np.arange(sizes[0] // 2 + 1), sizes[0]) == 1)
    candidates = np.random.default_rng(0).permutation(candidates)[:_MOST_CANDIDATES]

    def factors(size: int, entries: Ints) -> Floats:
        x = np.outer(entries, np.arange(size)) % size / size
        return 1 + _WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)

    generator, products = [1], [factors(size, np.ones(1, np.int64))[0] for size in sizes]
    tables = [factors(size, candidates) for size in sizes]
    while len(generator) < lattice.dimension:
        errors = [table @ product / len(product) - 1 for table, product in zip(tables, products, strict=True)]
        best = int(np.argmin(errors[0] * errors[1]))
        generator.append(candidates[best])
        products = [product * table[best] for table, product in zip(tables, products, strict=True)]
    return np.array(generator)
