from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import r2d2core
from r2d2core.base.errors import InputError
from r2d2core.cli import main
from r2d2core.model.components import build_model
from r2d2core.priors.density import build_prior
from r2d2core.priors.exploration import explore_prior
from tests.factories import simulated_design, simulated_frame, simulated_spec

DRAWS = 3000


def matched(spec, design):
    return build_prior(build_model(spec, design)).w


def brute_force_r2(spec, design, w):
    """Whole matrices at a new range for every draw, and the intercept by bisection."""
    rng, (rows, width) = np.random.default_rng(7), design.x.shape
    distance, count = cdist(design.sites.points, design.sites.points), 2 + spec.overdispersion
    roots = np.linalg.cholesky(np.exp(-distance / rng.lognormal(-2, 1, (DRAWS, 1, 1))))
    total = stats.betaprime(w.a, w.b, scale=w.scale).rvs((DRAWS, 1), random_state=rng)
    parts = [
        rng.standard_normal((DRAWS, width)) @ design.x.T / np.sqrt(width),
        (roots @ rng.standard_normal((DRAWS, rows, 1)))[..., 0],
        rng.standard_normal((DRAWS, rows)),
    ]
    effects = np.einsum("dk,kdn->dn", np.sqrt(total * rng.dirichlet(np.ones(count), DRAWS)), parts[:count])
    inverse_link = (lambda eta: np.exp(np.minimum(eta, 300))) if spec.family == "poisson" else special.expit
    baseline, low, high = spec.baseline or design.y.sum() / design.size.sum(), np.full(DRAWS, -1e5), np.full(DRAWS, 1e5)
    for _ in range(40):
        middle = (low + high) / 2
        mean = inverse_link(middle[:, None] + effects)
        above = np.average(mean, axis=1, weights=design.size) > baseline
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    noise = (mean if spec.family == "poisson" else mean * (1 - mean)) / design.size
    return mean.var(axis=1, ddof=1) / (mean.var(axis=1, ddof=1) + noise.mean(axis=1))


@pytest.mark.parametrize(
    "choices",
    [
        {"family": "poisson"},
        {"family": "poisson", "a": 1, "b": 4, "baseline": 0.02},
        {"family": "binomial", "a": 3, "b": 2, "overdispersion": True, "baseline": 0.1},
    ],
)
def test_the_matched_prior_gives_the_stated_r2(choices):
    spec, design = simulated_design(40, **choices)
    w, belief = matched(spec, design), stats.beta(spec.a, spec.b)
    # The 99.9% bound of the Kolmogorov distance, for this simulation and the 1,600 signals of the matching together.
    bound = 1.95 * np.sqrt(1 / DRAWS + 1 / 1600)
    assert stats.kstest(brute_force_r2(spec, design, w), belief.cdf).statistic < bound
    assert stats.kstest(brute_force_r2(spec, design, replace(w, scale=2 * w.scale)), belief.cdf).statistic > bound


def test_the_prior_depends_on_the_response_only_through_its_overall_rate():
    spec, design = simulated_design(30, family="poisson")
    w = matched(spec, design)
    assert matched(spec, replace(design, y=design.y[::-1].copy())) == w
    assert matched(spec, replace(design, size=1024 * design.size)) == w, "the unit of exposure must not matter"
    assert matched(spec, replace(design, y=10 * design.y)) != w
    stated = spec.replace(baseline=design.y.sum() / design.size.sum())
    assert matched(stated, replace(design, y=10 * design.y)) == w


def test_the_density_is_that_of_the_draws():
    spec, design = simulated_design(30, family="binomial", concentration=2.0)
    prior = build_prior(build_model(spec, design))
    log_v = prior.draw(np.random.default_rng(0), 5)[1]
    total, shares = np.exp(log_v).sum(axis=1), special.softmax(log_v, axis=1)
    of_w = stats.betaprime(prior.w.a, prior.w.b, scale=prior.w.scale).logpdf(total) + np.log(total)
    expected = of_w + stats.dirichlet([2, 2]).logpdf(shares.T) + np.log(shares).sum(axis=1)
    assert np.ptp(prior.log_density(np.zeros(5), log_v, None) - expected) < 1e-9


@pytest.mark.parametrize(
    ("choices", "cause"),
    [({}, None), ({"a": 60, "b": 60}, "wider belief"), ({"a": 8, "b": 1, "baseline": 0.002}, "hardly rises above")],
)
def test_a_belief_that_cannot_be_reached_is_named(choices, cause):
    found = explore_prior(*simulated_design(30, family="poisson", kernel="none", **choices))
    warnings = [warning for warning in found.warnings if "cannot be reached" in warning]
    assert "largest gap" in found.verdict
    assert cause in warnings[0] if cause else not warnings


@pytest.mark.parametrize("prior", ["vague", "pc"])
def test_the_other_priors_are_simulated_and_described_without_noise(prior):
    found = explore_prior(*simulated_design(200, family="binomial", prior=prior, overdispersion=True))
    assert found.draws["r2"].between(0, 1).all()
    assert found.draws["r2"].median() > 0.9
    assert "noise" not in " ".join(found.description.values())


def test_the_exact_construction_is_refused_with_the_alternative():
    with pytest.raises(InputError, match="Choose the construction 'published'"):
        explore_prior(*simulated_design(30, family="poisson", construction="exact"))


def test_the_command_takes_the_baseline_from_the_response_or_a_flag(tmp_path, capsys):
    frame = simulated_frame(30, family="poisson")
    frame.to_csv(tmp_path / "counts.csv", index=False)
    words = ["prior", str(tmp_path / "counts.csv"), "--family", "poisson", "--exposure", "size", "--covariate", "x1"]
    words += ["--kernel", "none", "--out", str(tmp_path / "out"), "--overwrite"]
    assert main(words) == 2
    assert "--baseline" in capsys.readouterr().err
    assert main([*words, "--baseline", "0.5"]) == 0
    assert "overall rate of 0.5 per unit of size, as you stated" in capsys.readouterr().out
    assert main([*words, "--response", "y"]) == 0
    from_python = r2d2core.simulate_prior(frame, simulated_spec(frame, kernel="none", covariates=["x1"], coords=None))
    assert f"overall rate of {frame['y'].sum() / frame['size'].sum():.3g} " in repr(from_python)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "prior_draws.csv"), from_python.draws)
