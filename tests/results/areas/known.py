"""What the tests of areas share."""

from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from r2d2core.results.areas import totals
from r2d2core.results.prediction.joint import Block, joint_predictor
from tests.results.prediction.fits import quick_fit


def polygons(*shapes, crs=None, **columns):
    """Each is a geometry, or the bounds of a rectangle."""
    shapes = [shapely.box(*shape) if isinstance(shape, tuple) else shape for shape in shapes]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs)


def lattice(east, north, names=("east", "north"), **columns):
    return pd.DataFrame(dict(zip(names, (axis.ravel() for axis in np.meshgrid(east, north)), strict=True)) | columns)


def with_fixed_variances(frame, spec, noise, sill, rho, count):
    """A fit of an intercept and an exponential field, whose draws are replaced by exact ones at these parameters."""
    fit = quick_fit(frame, spec, chains=1, draws=50)
    design, trace = fit.posterior.design, fit.posterior.trace
    places = design.sites.coordinates
    precision = np.zeros((len(places) + 1,) * 2)
    precision[0, 0], precision[1:, 1:] = (
        1 / spec.intercept_variance,
        np.linalg.inv(sill * np.exp(-cdist(places, places) / rho)),
    )
    loadings = np.column_stack([np.ones(len(design)), np.eye(len(places))[design.sites.index]])
    covariance = np.linalg.inv(precision + loadings.T @ loadings / noise)
    mean = covariance @ loadings.T @ design.y / noise
    effects = np.random.default_rng(0).multivariate_normal(mean, covariance, count, method="cholesky")
    ones = np.ones((1, count, 1))
    trace = replace(
        trace,
        log_sigma2=np.log(noise) * ones[..., 0],
        log_variances=np.log(sill / noise) * ones,
        psi=np.log(rho / design.sites.scale) * ones,
        coefficients=effects[None, :, :1],
        logit_r2=0 * ones[..., 0],
        s_gamma=np.ones((1, count, 2)),
        fields=effects[:, None, 1:],
        node=None,
        kept=np.column_stack([np.zeros(count, int), np.arange(count)]),
    )
    return replace(fit, posterior=replace(fit.posterior, trace=trace))


def draw_cells_independently(monkeypatch):
    """The mistake that the tests must catch: each cell keeps its own distribution, and loses its ties to the others."""

    def shuffled(draws, rows, solver, rng):
        for block in joint_predictor(draws, rows, solver, rng):
            yield Block(block.draws, block.rows, rng.permuted(block.values, axis=0))

    monkeypatch.setattr(totals, "joint_predictor", shuffled)
