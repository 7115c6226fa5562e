"""Weights, known errors and bounds against importance sampling from the prior, with whole matrices.

The reference integrates over each bound by sequential conditioning (the GHK simulator), with no code of the package.
"""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import r2d2core
from tests.chance import LIMIT
from tests.factories import simulated_frame

ROWS, SAMPLES = 14, 30_000
FRAME = simulated_frame(ROWS, 1, seed=3).assign(w=np.resize([1, 2, 12], ROWS), e=np.linspace(0, 1.2, ROWS))
LIMITED = np.clip(FRAME["y"], np.resize([1.5, 2], ROWS), FRAME["y"].nlargest(2).mean()).to_numpy()
SIDE = np.sign(FRAME["y"].to_numpy() - LIMITED).astype(int)
FRAME["reported"] = [f"{['', '>', '<'][side]}{value!r}" for side, value in zip(SIDE, LIMITED.tolist(), strict=True)]
MODEL = {
    **{"coords": ("east", "north"), "covariates": "x1", "raw_response": True, "prior": "vague"},
    **{"intercept_variance": 4, "coefficient_variance": 1, "variance_shape": 3, "variance_scale": 2},
    **{"noise_shape": 3, "noise_scale": 1, "chains": 1, "draws": 1200, "cores": 1},
}
CASES = {
    "weights": {"response": "y", "weights": "w"},
    "errors": {"response": "y", "error_sd": "e"},
    "all": {"response": "reported", "censored": True, "weights": "w", "error_sd": "e"},
}


@cache
def reference(case, without=None):
    """The log evidence, and each quantity's posterior mean with its standard error and its posterior sd."""
    settings, rng = CASES[case], np.random.default_rng(0)
    y, side = (LIMITED, SIDE) if "censored" in settings else (FRAME["y"].to_numpy(), 0 * SIDE)
    relative = (1 / FRAME["w"] / np.mean(1 / FRAME["w"])).to_numpy() if "weights" in settings else np.ones(ROWS)
    known = np.square(FRAME["e"].to_numpy()) * ("error_sd" in settings)
    places, x = FRAME[["east", "north"]].to_numpy(), stats.zscore(FRAME["x1"].to_numpy(), ddof=1)
    sigma2, v = 1 / rng.gamma(3, size=SAMPLES), 2 / rng.gamma(3, size=SAMPLES)
    rho = np.ptp(places, axis=0).max() * rng.lognormal(-2, 1, SAMPLES)
    covariance = 4 + np.outer(x, x) + (sigma2 * v)[:, None, None] * np.exp(-cdist(places, places) / rho[:, None, None])
    covariance[:, range(ROWS), range(ROWS)] += sigma2[:, None] * relative + known
    order = [row for row in np.argsort(side != 0, kind="stable") if row != without]
    lower, white = np.linalg.cholesky(covariance[:, order][:, :, order]), np.zeros((SAMPLES, len(order)))
    logs, slope_row = np.zeros(SAMPLES), np.zeros_like(white)
    for at, row in enumerate(order):
        sd = lower[:, at, at]
        gap = (y[row] - (lower[:, at] * white).sum(1)) / sd
        if side[row]:
            logs += (mass := special.log_ndtr(-side[row] * gap))
            white[:, at] = -side[row] * special.ndtri_exp(mass + np.log(rng.random(SAMPLES)))
        else:
            logs, white[:, at] = logs + stats.norm.logpdf(gap) - np.log(sd), gap
        slope_row[:, at] = (x[row] - (lower[:, at] * slope_row).sum(1)) / sd
    slope = rng.normal((slope_row * white).sum(1), np.sqrt(1 - np.square(slope_row).sum(1)))
    weights, found = special.softmax(logs), {}
    quantities = {"sigma2": np.log(sigma2), "sigma2_theta": np.log(v), "rho": np.log(rho), "beta_std[x1]": slope}
    for name, values in quantities.items():
        squares = np.square(values - weights @ values)
        found[name] = weights @ values, np.sqrt(np.square(weights) @ squares), np.sqrt(weights @ squares)
    return special.logsumexp(logs), found


@cache
def fitted(case, solver="dense"):
    return r2d2core.fit(FRAME, **MODEL, **CASES[case], solver=solver)


def largest_gap(fit, case):
    """Of the posterior means and sds from the reference's, in standard errors."""
    gaps, effective = [], fit.posterior.summary.set_index("parameter")["ess_bulk"].clip(upper=MODEL["draws"])
    for name, (mean, error, sd) in reference(case)[1].items():
        draws = fit.posterior.draws[name] if name.startswith("beta") else np.log(fit.posterior.draws[name])
        gaps += list(np.abs([draws.mean() - mean, draws.std() - sd]) / np.hypot(error, sd / np.sqrt(effective[name])))
    return max(gaps)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "case, solver", [("weights", "dense"), ("errors", "dense"), ("all", "dense"), ("all", "vecchia")]
)
def test_the_posterior_is_that_of_the_reference_and_of_no_other_case(case, solver):
    fit = fitted(case, solver)
    assert fit.posterior.info.sampler == ("collapsed" if case == "weights" else "latent")
    assert largest_gap(fit, case) < LIMIT
    assert all(largest_gap(fit, other) > LIMIT for other in CASES if other != case)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_leave_one_out_gives_the_ratio_of_evidences_for_a_value_and_for_each_kind_of_bound():
    """The tolerance is five times the spread of the differences over seeds."""
    table = fitted("all", "dense").check(folds=0).loo.pointwise
    rows = [int(np.argmax(side == SIDE)) for side in (-1, 0, 1)]
    assert table["censored"].iloc[rows].tolist() == ["below", "no", "above"]
    expected = [reference("all")[0] - reference("all", row)[0] for row in rows]
    np.testing.assert_allclose(table["elpd"].iloc[rows], expected, atol=0.15)
