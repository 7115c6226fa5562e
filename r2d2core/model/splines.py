"""The basis of a smooth: a natural cubic spline whose penalty, the integral of f''², is the identity."""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Spline:
    """Functions of the standardised `column` of X, given by their `values` (k, k - 2) at the `knots` (k,)."""

    column: int
    knots: Floats
    values: Floats

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def basis(self, x: Floats) -> Floats:
        """(n, k - 2) for the rows of X. Each function goes on straight beyond the outer knots."""
        from scipy.interpolate import CubicSpline

        curves, at = CubicSpline(self.knots, self.values, bc_type="natural"), x[:, self.column]
        inside = np.clip(at, self.knots[0], self.knots[-1])
        return curves(inside) + (at - inside)[:, None] * curves(inside, 1)


def distinct_values(values: Floats) -> Floats:
    """Of a standardised column. Those that differ by rounding alone count once."""
    ordered = np.unique(values)
    return ordered[np.append(True, np.diff(ordered) > 1e-9)]


def fit_spline(x: Floats, column: int, count: int) -> Spline:
    """With `count` knots at quantiles of the distinct values.

    Over these rows the functions are orthogonal to 1, to the column and to each other, and their variances sum to 1.
    """
    knots = np.quantile(distinct_values(x[:, column]), np.linspace(0, 1, count))
    gaps = np.diff(knots)
    # With d the changes of slope between the chords at the inner knots, the penalty is d' inverse(overlap) d.
    overlap = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    slopes = np.cumsum(np.linalg.cholesky(overlap), axis=0)
    values = np.vstack([np.zeros((2, count - 2)), np.cumsum(gaps[1:, None] * slopes, axis=0)])

    basis, line = Spline(column, knots, values).basis(x), np.column_stack([np.ones(len(x)), x[:, column]])
    straight = np.linalg.lstsq(line, basis)[0]
    _, sizes, rotation = np.linalg.svd(basis - line @ straight, full_matrices=False)
    values -= straight[0] + knots[:, None] * straight[1]
    return Spline(column, knots, values @ rotation.T * np.sqrt(len(x) - 1) / np.linalg.norm(sizes))
