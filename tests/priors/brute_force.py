"""Whole matrices written straight from the definitions, sharing no code with the package."""

import numpy as np
from scipy.spatial.distance import cdist

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from tests.chance import LIMIT

SETTINGS = FitSettings(seed=3)


def random_model(n=40, p=2, *, seed=0, arrays=None, **settings):
    """A model on the unit square, with covariates x1, x2, ..."""
    rng = np.random.default_rng(seed)
    x, coordinates = rng.standard_normal((n, p)), rng.random((n, 2))
    given = {"x": x if p else None, "coordinates": coordinates, "raw_coordinates": True} | (arrays or {})
    design = design_from_arrays(None, **given)
    return build_model(ModelSpec(response="y", covariates=[f"x{j + 1}" for j in range(p)], **settings), design)


def exponential(model, rho):
    rows = model.design.sites.coordinates[model.design.sites.index]
    return np.exp(-cdist(rows, rows) / rho)


def pooled_covariance(model, rho, spatial_share=0.5):
    x = model.design.x
    return (1 - spatial_share) * x @ x.T / x.shape[1] + spatial_share * exponential(model, rho)


def quadratic_form_moments(covariance):
    n = len(covariance)
    product = (np.eye(n) - 1 / n) / (n - 1) @ covariance
    return np.trace(product), 2 * np.trace(product @ product)


def draw_signals(covariance, count, rng):
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh")


def agrees(samples, expected):
    """Whether the samples' mean is within Monte Carlo error of `expected`."""
    return abs(np.mean(samples) - expected) < LIMIT * np.std(samples) / np.sqrt(len(samples))
