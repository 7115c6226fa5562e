"""The distribution function and density of many mixtures of normals, quickly, for finding their quantiles.

The normal tail is formula 26.2.17 of Abramowitz and Stegun, which shares its exponential with the density. With
single precision the error in a chance is under 1e-6. Sums are in double precision, so their order does not matter.
Weighted mixtures are those of leave-one-out, which has few rows, so they are worked out in full precision.
"""

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats

_STRETCH, _POWERS = 0.2316419, (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530)
_PEAK = (2 * np.pi) ** -0.5
_FARTHEST, _SHARPEST = 10.0, 1e15
"""In sds, and in sds of the mixture to one of a normal. Both keep single precision within its range."""
_AT_ONCE = 100_000


class NormalSums:
    """Mixtures (draws, rows) whose means and sds are in units of the mixture's sd, and from its mean."""

    def __init__(self, means: Floats, sds: Floats, weights: Floats | None) -> None:
        kind = np.dtype("float32" if weights is None else "float64")
        self._normal = _quick_normal if weights is None else _exact_normal
        self._means, self._weights = means.astype(kind), weights
        self._precisions = 1 / np.maximum(sds, 1 / _SHARPEST).astype(kind)

    def at(self, values: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
        """The chance of less than each value, and the density there, for these rows in rising order."""
        (count, width), values = self._means.shape, values.astype(self._means.dtype)
        height, (chance, density) = max(_AT_ONCE // max(len(rows), 1), 1), np.zeros((2, len(rows)))
        for top in range(0, count, height):

            def part(array: np.ndarray, draws: slice = slice(top, top + height)) -> np.ndarray:
                return array[draws] if len(rows) == width else array[draws].take(rows, axis=1)

            precisions = part(self._precisions)
            from_half, heights = self._normal((values - part(self._means)) * precisions)
            heights *= precisions
            if self._weights is not None:
                from_half, heights = (count * part(self._weights) * each for each in (from_half, heights))
            chance += from_half.sum(axis=0, dtype=float)
            density += heights.sum(axis=0, dtype=float)
        return 0.5 + chance / count, _PEAK * density / count


def _exact_normal(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distribution function less a half, and exp(-z² / 2)."""
    return special.ndtr(z) - 0.5, np.exp(-np.square(z) / 2)


def _quick_normal(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    t = np.abs(z.clip(-_FARTHEST, _FARTHEST, out=z))
    heights = np.square(t)
    heights *= -0.5
    np.exp(heights, out=heights)
    t += 1 / _STRETCH
    np.divide(1 / _STRETCH, t, out=t)
    tail = t * (_PEAK * _POWERS[0])
    for coefficient in _POWERS[1:]:
        tail += _PEAK * coefficient
        tail *= t
    tail *= heights
    return np.copysign(np.subtract(0.5, tail, out=tail), z, out=tail), heights
