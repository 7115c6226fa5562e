"""Simulated data sets and priors that trouble samplers."""

import numpy as np
from scipy.spatial.distance import cdist

from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec

HARD_CASES = {
    "no spatial signal": ({"field": 0}, {}),
    "pure noise": ({"field": 0, "slopes": 0}, {}),
    "pure noise, exact": ({"field": 0, "slopes": 0}, {"construction": "exact"}),
    "almost no noise": ({"noise": 1e-4}, {}),
    "almost no noise, smooth kernel": ({"noise": 1e-4, "smooth": True}, {"kernel": "squared-exponential"}),
    "prior too low": ({"noise": 0.2}, {"a": 10, "b": 190}),
    "prior too low, exact": ({"noise": 0.2}, {"a": 10, "b": 190, "construction": "exact"}),
    "prior too high": ({"field": 0, "slopes": 0}, {"a": 190, "b": 10}),
    "prior too high, exact": ({"field": 0, "slopes": 0}, {"a": 190, "b": 10, "construction": "exact"}),
    "U-shaped prior": ({"field": 0.3, "slopes": 0.1}, {"a": 0.5, "b": 0.5}),
    "U-shaped prior, exact": ({"field": 0.3, "slopes": 0.1}, {"a": 0.5, "b": 0.5, "construction": "exact"}),
    "(1, 50)": ({}, {"a": 1, "b": 50}),
    "(1, 50), exact": ({}, {"a": 1, "b": 50, "construction": "exact"}),
    "15 sites": ({"n": 15}, {}),
    "15 sites, exact": ({"n": 15}, {"construction": "exact"}),
    "50 correlated covariates": ({"p": 50}, {"allocation": "separate"}),
    "half to space": ({"p": 9, "levels": 8}, {"allocation": "half"}),
    "half to space, 50 covariates, exact": ({"p": 50}, {"allocation": "half", "construction": "exact"}),
    "more covariates than rows": ({"n": 30, "p": 60}, {}),
    "repeated sites": ({"repeats": 4}, {}),
    "a millimetre apart": ({"repeats": 2, "jitter": 1e-3}, {}),
    "a millimetre apart, smooth kernel": ({"repeats": 2, "jitter": 1e-3}, {"kernel": "matern", "nu": 2.5}),
    "vague prior": ({"levels": 5}, {"prior": "vague"}),
    "long range, PC prior": ({"n": 120, "noise": 0.1, "rho": 15_000}, {"prior": "pc"}),
    "trend, nu estimated": ({"field": 0.3, "noise": 0.3, "trend": 4}, {"kernel": "matern", "nu": "estimate"}),
    "a and b in the thousands, exact": ({}, {"a": 3000, "b": 2000, "construction": "exact"}),
    "tiny concentration": ({"levels": 5}, {"concentration": 0.05}),
    "a near 0.1, pure noise": ({"field": 0, "slopes": 0}, {"a": 0.1}),
    "PC prior": ({"levels": 5}, {"prior": "pc"}),
}


def hard_case(data, settings, seed=0):
    design = _simulate(np.random.default_rng(seed), **data)
    columns, groups = [column.source for column in design.columns], [group.name for group in design.groups]
    return ModelSpec(response="y", covariates=columns, groups=groups, **settings), design


def _simulate(
    rng, n=80, p=3, slopes=1, field=1, noise=0.7, levels=0, repeats=1, jitter=0, smooth=False, rho=2000, trend=0
):
    """Sites on a square of 10 km, in metres. Neighbouring covariates correlate at 0.8, and three have an effect."""
    places = np.repeat(rng.uniform(0, 10_000, (n // repeats, 2)), repeats, axis=0) + jitter * rng.random((n, 2))
    scaled = cdist(places, places) / rho
    theta = rng.multivariate_normal(np.zeros(n), np.exp(-(scaled**2) / 2 if smooth else -scaled), method="eigh")
    x = rng.multivariate_normal(np.zeros(p), 0.8 ** np.abs(np.subtract.outer(range(p), range(p))), n, method="cholesky")
    y = slopes * (x[:, 0] - 0.5 * x[:, p // 2] + 0.7 * x[:, -1]) + field * theta + noise * rng.standard_normal(n)
    y += trend * places[:, 0] / 10_000
    return design_from_arrays(y, x, places, groups={"area": np.arange(n) % levels} if levels else None)
