"""What a lattice adds to the Monte Carlo error of draws that share its nodes, and only look independent.

The variance of an average gains two parts. The first is the lattice's own, for smooth weights. It is measured by
shifting the lattice again and again over a model that is fitted to the draws: a normal density for the normal scores x
of their nodes' places, and a polynomial in x, with a normal residual, for the parameter. The second is for weights that
are not smooth, as where the proposal is too thin and one node has many draws. It comes from how far each node's number
of draws is from its neighbours' average, which is the local variance estimator of systematic sampling (Wolter 2007).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints

_SHIFTS, _MOST_POINTS = (12, 64), 40_000
"""The lattices are shifted so often that all their copies have about this many points, within these bounds."""
_UNRELATED = 0.1
"""A parameter with less of its variance between the nodes has no error from them worth simulating."""
_EDGE = 1e-4
"""The model is not trusted nearer than this to the cube's faces."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Of one or more lattices: `places` (nodes, d) in the unit cube, the `neighbours` (nodes, k) of each, and `loads`
    (nodes,), the average number of draws at a node of its lattice.
    """

    places: Floats
    neighbours: Ints
    loads: Floats


class LatticeError:
    """For draws at the nodes `of_draw`, flattened."""

    def __init__(self, nodes: Nodes, of_draw: Ints) -> None:
        self.nodes, self.of_draw = nodes, of_draw.ravel()
        self.counts = np.bincount(self.of_draw, minlength=len(nodes.places))
        width = nodes.neighbours.shape[1]
        roughness = np.square(self.counts - self.counts[nodes.neighbours].mean(axis=1)) * width / (width + 1)
        self._excess = roughness - self.counts  # Independent draws would have Poisson counts.

    def added(self, scores: Floats, levels: tuple[float | None, ...]) -> list[float]:
        """For a parameter's normal scores: what to add to 1 / ESS for each quantile level, or the mean at None."""
        scores, terms = scores.ravel(), self._terms
        coefficients = self._regression @ np.bincount(self.of_draw, scores, len(self.counts))
        residual_sd, added = np.std(scores - (terms @ coefficients)[self.of_draw]) + 1e-9, []
        fitted = self._shifted[0] @ coefficients if 1 - residual_sd**2 > _UNRELATED else None
        for level in levels:
            limit = 0.0 if level is None else np.quantile(scores, level)
            values = scores if level is None else (scores <= limit).astype(float)
            by_node = np.bincount(self.of_draw, values - values.mean(), len(self.counts)) / np.maximum(self.counts, 1)
            variance = self._excess @ np.square(by_node) / len(scores) ** 2
            if fitted is not None:
                modelled = fitted if level is None else special.ndtr((limit - fitted) / residual_sd)
                variance += (self._shifted[1] * modelled).sum(axis=1).var(ddof=1)
            added.append(float(max(variance, 0) / values.var()) if values.var() > 0 else 0.0)
        return added

    @cached_property
    def _terms(self) -> Floats:
        return _polynomial(_scores(self.nodes.places))

    @cached_property
    def _regression(self) -> Floats:
        """From a parameter's totals at the nodes to its least-squares coefficients."""
        return np.linalg.pinv((self._terms.T * self.counts) @ self._terms, rcond=1e-10, hermitian=True) @ self._terms.T

    @cached_property
    def _shifted(self) -> tuple[Floats, Floats]:
        """The polynomial's terms (shifts, nodes, terms), and weights (shifts, nodes) that sum to 1 for each shift."""
        places, drawn = self.nodes.places, _scores(self.nodes.places)[self.of_draw]
        count, centre = int(np.clip(_MOST_POINTS // len(places), *_SHIFTS)), drawn.mean(axis=0)
        x = _scores((places + np.random.default_rng(0).random((count, 1, places.shape[1]))) % 1)
        precision = np.linalg.pinv((drawn - centre).T @ (drawn - centre) / len(drawn), hermitian=True)
        log_ratios = (np.square(x).sum(axis=2) - ((x - centre) @ precision * (x - centre)).sum(axis=2)) / 2
        return _polynomial(x), special.softmax(log_ratios + np.log(self.nodes.loads), axis=1)


def _scores(places: Floats) -> Floats:
    return special.ndtri(np.clip(places, _EDGE, 1 - _EDGE))


def _polynomial(x: Floats) -> Floats:
    """All terms up to the second degree, and the cubes."""
    padded, (left, right) = np.concatenate([np.ones_like(x[..., :1]), x], axis=-1), np.triu_indices(x.shape[-1] + 1)
    return np.concatenate([padded[..., left] * padded[..., right], x**3], axis=-1)
