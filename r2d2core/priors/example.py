"""The simulated design of the paper's Table 1, on which a prior can be explored without any data."""

import numpy as np

from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design

SITES, COVARIATES = 100, 5


def table_one_design(seed: int = 0) -> Design:
    """Sites uniform on the unit square, and independent standard normal covariates."""
    rng = np.random.default_rng(seed)
    covariates, coordinates = rng.standard_normal((SITES, COVARIATES)), rng.random((SITES, 2))
    return design_from_arrays(None, covariates, coordinates, raw_coordinates=True, raw_covariates=True)
