"""The posterior covariance of the linear predictor at a few thousand places, with the variances at their medians.

It is that of a Gaussian model in which each row has the Fisher information of its family.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, distinct_rows
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.results.chunks import chunks
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, Rows

MOST_PLACES = 4000
"""Of fitted rows, and of cells. A matrix of them takes 128 MB and a second to factorise."""
_CHUNK = 500
_STEP = 1e-4
_JITTER = 1e-9


@dataclass(frozen=True, eq=False)
class _Places:
    """Rows as a covariance needs them: their `features` times the prior sds, their X, and their entry of `sites`."""

    features: Floats
    x: Floats
    sites: Sites
    index: Ints


def typical(draws: Draws) -> Draws:
    """One draw with each parameter at its median."""
    names = ("sigma2", "variances", "psi", "dispersion")
    medians: dict[str, Any] = {
        name: np.median(each, axis=0)[None] for name in names if (each := getattr(draws, name)) is not None
    }
    return replace(draws.take(slice(1)), **medians)


def row_noise(draw: Draws, eta: Floats, size: Floats) -> Floats:
    """The variance with which a row measures its own linear predictor `eta`. Both are on the working scale."""
    family = draw.family_at(0)
    if family.has_noise:
        return np.full(len(eta), draw.sigma2[0])
    slope = (family.mean(eta + _STEP) - family.mean(eta - _STEP)) / (2 * _STEP)
    with np.errstate(all="ignore"):
        noise = family.variance(family.mean(eta), size) / slope**2
    return np.nan_to_num(noise, nan=1e12).clip(0, 1e12) + draw.scatter[0]


def predictor_covariance(posterior: Posterior, draw: Draws, rows: Rows) -> tuple[Floats, list[str]]:
    """(rows, rows) on the working scale, and notes on any approximation."""
    model, design = posterior.model, posterior.design
    fitted = model.signal(posterior.trace.coefficients.mean(axis=(0, 1)), posterior.trace.field_mean)
    noise = row_noise(draw, fitted, model.size)
    noise = model.facts.noise(draw.sigma2[0]) if model.family.has_noise else noise
    kept, pool = thinned(model.cells.points[model.cells.index], _times(model.cells, model.cells.index))
    noise = 1 / np.bincount(pool, 1 / noise)
    notes = [f"The {len(design):,} fitted rows were pooled with their neighbours into {len(kept):,}."]

    width = model.shared_width
    sds = np.sqrt(draw.variances[0, : len(model.low_rank)] @ model.loadings)[:width]
    sds[0] = np.sqrt(model.spec.intercept_variance)
    old = _Places(model.features[kept, :width] * sds, design.x[kept], model.cells, model.cells.index[kept])
    basis = np.eye(width, model.loadings.shape[1])
    features = np.repeat(basis[:, :1], len(rows), axis=1)
    for part in model.low_rank:
        features += part.term.at_rows(part, basis, rows)[0]
    own = (rows.cells, rows.sites.index) if draw.are_kriged else (model.cells, rows.fitted_site)
    new = _Places(features.T * sds, rows.x, *own)

    among = _prior(draw, old, old)
    among[np.diag_indices_from(among)] += noise + _JITTER * among.diagonal()
    root = linalg.cholesky(among, lower=True, overwrite_a=True)
    explained, covariance = linalg.solve_triangular(root, _prior(draw, old, new), lower=True), _prior(draw, new, new)
    covariance -= explained.T @ explained
    return covariance, notes[: len(kept) < len(design)]


def thinned(points: Floats, times: Floats | None = None) -> tuple[Ints, Ints]:
    """At most `MOST_PLACES` of the points, evenly spread, and which of them is nearest to each point."""
    if len(points) <= MOST_PLACES:
        return np.arange(len(points)), np.arange(len(points))
    spread = np.ptp(points, axis=0).max() or 1.0
    if times is not None:
        points = np.column_stack([points, spread * times / (np.ptp(times) or 1.0)])
    side = spread / MOST_PLACES
    while True:
        scaled = (points - points.min(axis=0)) / side
        order = np.argsort(np.square(scaled % 1 - 0.5).sum(axis=1), kind="stable")
        kept = np.sort(order[distinct_rows(np.floor(scaled[order]))[0]])
        if len(kept) <= MOST_PLACES:
            return kept, KDTree(points[kept]).query(points)[1]
        side *= max(np.sqrt(len(kept) / MOST_PLACES), 1.05)


def _times(sites: Sites, index: Ints) -> Floats | None:
    return None if sites.times is None else sites.times[index]


def _prior(draw: Draws, left: _Places, right: _Places) -> Floats:
    model, covariance = draw.model, left.features @ right.features.T
    for field, variance in zip(model.fields, draw.variances[0, len(model.low_rank) :], strict=True):
        kernel, psi, columns = field.kernel.quickest(), draw.psi[0, field.parameters], field.multiplier(right.x)
        for some in chunks(len(left.x), _CHUNK if model.kernel.reaches_new_sites else MOST_PLACES):
            correlation = kernel.correlation(
                psi, Pairs(left.sites, right.sites, left.index[some, None], right.index[None])
            )
            covariance[some] += variance * field.multiplier(left.x[some])[:, None] * correlation * columns
    return covariance
