"""The R² that each prior induces, against effects simulated from whole matrices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from r2d2core.base.errors import InputError
from r2d2core.priors.description import measure_gap
from r2d2core.priors.ensemble import Signals, build_ensemble, ensemble_key
from r2d2core.priors.exploration import explore_prior
from r2d2core.priors.simulation import draw_log_w, induce, prior_draws, spatial_effects
from tests.chance import LEVEL, LIMIT
from tests.priors.brute_force import (
    SETTINGS,
    draw_signals,
    exponential,
    pooled_covariance,
    quadratic_form_moments,
    random_model,
)

HELD = {"range_median": 0.5, "range_log_sd": 0.001, "shares": {"fixed": 0.5, "spatial": 0.5}}


def r2_of_effects(spec, covariance, count=20_000):
    """R² as a sample variance of effects, with only the draw of W taken from the package."""
    rng, sigma = np.random.default_rng(0), 3.0
    z, (mean, variance) = draw_signals(covariance, count, rng), quadratic_form_moments(covariance)
    alpha, beta = np.full(count, mean**2 / variance), np.full(count, variance / mean)
    log_w = draw_log_w(spec, Signals(np.zeros((count, 1)), z.var(axis=1, ddof=1), alpha, beta), np.arange(count), rng)
    explained = (sigma * np.exp(log_w / 2)[:, None] * z).var(axis=1, ddof=1)
    return explained / (explained + sigma**2)


@pytest.mark.parametrize("a, b", [(1, 1), (0.5, 0.5), (1, 4), (20, 20)])
def test_effects_have_the_stated_r2_under_exact_and_not_under_published(a, b):
    model = random_model(40, 1, a=a, b=b)
    covariance, target = pooled_covariance(model, 0.5), stats.beta(a, b).cdf
    assert stats.kstest(r2_of_effects(model.spec.replace(construction="exact"), covariance), target).pvalue > LEVEL
    assert stats.kstest(r2_of_effects(model.spec, covariance, 100_000), target).pvalue < LEVEL


def test_effects_have_a_stated_kumaraswamy_r2():
    model = random_model(a=2, b=5, construction="exact", r2_distribution="kumaraswamy")
    r2 = r2_of_effects(model.spec, pooled_covariance(model, 0.5))
    assert stats.kstest(r2, lambda x: 1 - (1 - x**2) ** 5).pvalue > LEVEL
    assert stats.kstest(r2, stats.beta(2, 5).cdf).pvalue < LEVEL


@pytest.mark.parametrize("covariates, tabulated", [(5, [0.88, 0.80, 0.55]), (1, [0.84, 0.63, 0.34])])
def test_published_is_wider_by_the_documented_amount(covariates, tabulated):
    """The figures are for the paper's kind of design, whose covariates are normal draws that are not standardised."""
    models = [random_model(100, covariates, seed=seed, arrays={"raw_covariates": True}, **HELD) for seed in range(8)]
    ensembles = [build_ensemble(model, SETTINGS) for model in models]

    def matches(construction):
        specs = [models[0].spec.replace(a=shape, b=shape, construction=construction) for shape in (1, 4, 20)]
        inside = [
            [measure_gap(spec, induce(spec, ensemble.signals, 20_000, seed).r2).inside for spec in specs]
            for seed, ensemble in enumerate(ensembles)
        ]
        # The tabulated figures are rounded, and come from one design, so they vary as one of these rows does.
        return abs(np.mean(inside, axis=0) - tabulated) < 0.005 + 3 * np.std(inside, axis=0, ddof=1)

    assert matches("published").all()
    assert not matches("exact").any()


@pytest.fixture(scope="module")
def one_by_one():
    """A model, and 8,000 prior draws of everything but W, each with matrices of its own."""
    model, rng, rows = random_model(15, 2, a=6, b=3), np.random.default_rng(1), []
    for rho, share, odds in zip(rng.lognormal(-2, 1, 8000), rng.random(8000), rng.f(12, 6, 8000) * 2, strict=True):
        covariance = pooled_covariance(model, rho, share)
        s, (mean, variance) = draw_signals(covariance, 1, rng).var(ddof=1), quadratic_form_moments(covariance)
        rows.append((rho, share, odds, s, rng.gamma(mean**2 / variance, variance / mean)))
    return model, np.transpose(rows)


@pytest.mark.parametrize("construction", ["published", "exact"])
def test_draws_match_a_simulation_with_new_matrices_for_every_draw(one_by_one, construction):
    model, (rho, share, odds, s, stand_in) = one_by_one
    model = replace(model, spec=model.spec.replace(construction=construction))
    w = odds / (s if construction == "exact" else stand_in)
    expected = pd.DataFrame({"r2": w * s / (w * s + 1), "w": w, "rho": rho, "phi[spatial]": share})
    found = prior_draws(model.spec, model.design, SETTINGS)
    for name in expected:
        assert stats.ks_2samp(found[name], expected[name]).pvalue > LEVEL, name
    wrong = prior_draws(model.spec.replace(range_log_mean=0), model.design, SETTINGS)
    assert stats.ks_2samp(wrong.w, expected.w).pvalue < LEVEL
    together = [stats.spearmanr(table.rho, table.w).statistic for table in (found, expected)]
    assert together[0] > LIMIT / np.sqrt(len(found))
    assert abs(together[0] - together[1]) < LIMIT * np.sqrt(1 / 8000 + 1 / len(found))


def test_each_simulated_map_has_the_r2_written_on_it():
    model = random_model(30, 0)
    ensemble = build_ensemble(model, SETTINGS)
    induced = induce(model.spec, ensemble.signals, 1000, seed=1)
    explained = spatial_effects(ensemble, model, induced).var(axis=1, ddof=1)
    assert explained / (explained + 1) == pytest.approx(induced.r2[:24])


def test_the_vague_prior_induces_the_r2_of_its_own_definition():
    model, rng, count = random_model(30, 2, prior="vague", **HELD), np.random.default_rng(2), 10_000
    sigma2, spatial = stats.invgamma(3, scale=200).rvs((2, count), rng) * [[1], [0.01]]
    theta = np.sqrt(sigma2 * spatial)[:, None] * draw_signals(exponential(model, 0.5), count, rng)
    explained = (rng.normal(0, 10, (count, 2)) @ model.design.x.T + theta).var(axis=1, ddof=1)
    spec = model.spec.replace(noise_shape=3, noise_scale=200, variance_shape=3, variance_scale=2)
    for variance, same in ((100, True), (50, False)):
        found = prior_draws(spec.replace(coefficient_variance=variance), model.design, SETTINGS).r2
        assert (stats.ks_2samp(found, explained / (explained + sigma2)).pvalue > LEVEL) == same


@pytest.mark.parametrize("prior", ["r2d2", "vague", "pc"])
def test_the_response_is_never_read(prior):
    model = random_model(20, prior=prior)
    other = replace(model.design, y=np.full(20, np.nan), response=replace(model.design.response, centre=5, scale=70))
    first, second = (explore_prior(model.spec, design, draws=500) for design in (model.design, other))
    assert first.draws.equals(second.draws) and first.table.equals(second.table) and repr(first) == repr(second)


@pytest.mark.parametrize(
    "settings, columns, rows",
    [
        ({"kernel": "none"}, [], 1),
        ({"kernel": "compound-symmetry"}, ["dependence"], 5),
        ({"kernel": "squared-exponential", "range_log_mean": 1}, ["rho"], 7),
        ({"kernel": "spherical", "anisotropic": True}, ["rho", "anisotropy_ratio"], 7),
        ({"kernel": "matern", "nu": "estimate"}, ["rho", "nu"], 7),
        ({"varying": "x1", "allocation": "half"}, ["rho[varying:x1]", "phi[varying:x1]", "phi[x2]"], 7),
        ({"kernel": "leroux", "arrays": {"edges": np.array([[0, 1], [1, 2]])}}, ["dependence"], 5),
        ({"kernel": "matrix", "arrays": {"correlation": np.eye(20)}}, ["phi[spatial]"], 1),
        ({"a": 0.01, "b": 0.01, "concentration": 0.01}, ["rho"], 7),
        ({"prior": "vague", "noise_shape": 0.001, "variance_shape": 0.001}, ["rho"], 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_kernel_and_extreme_prior_can_be_explored(settings, columns, rows):
    model = random_model(20, **settings)
    found = explore_prior(model.spec, model.design, draws=300)
    assert list(found.draws)[:2] == ["r2", "w"] and set(columns) <= set(found.draws) and len(found.draws) == 300
    assert np.isfinite(found.draws).all(axis=None) and found.draws.r2.between(0, 1).all()
    assert list(found.table)[:5] == ["rho", "alpha", "beta", "mean_w", "var_w"] and len(found.table) == rows


def test_a_spatial_effect_that_cannot_vary_is_pointed_out():
    model = random_model(10, kernel="matrix", arrays={"correlation": np.ones((10, 10))})
    assert "Spatial effect: it is the same in every row" in build_ensemble(model, SETTINGS).notes[0]


def test_many_rows_get_fewer_signals_and_a_note_that_says_so():
    ensemble = build_ensemble(random_model(30_000, kernel="none"), SETTINGS)
    assert len(ensemble.signals) == 240 and "estimates from 240 simulated signals" in ensemble.notes[0]


def test_the_nearest_neighbour_solver_gives_the_same_prior_and_says_that_it_was_used():
    model = random_model(200, a=4, b=4, construction="exact")
    settings = (SETTINGS.replace(solver="dense"), SETTINGS.replace(solver="vecchia", neighbours=15, seed=4))
    dense, near = (build_ensemble(model, each) for each in settings)
    assert stats.ks_2samp(dense.signals.s[:8000], near.signals.s[:8000]).pvalue > LEVEL
    assert stats.ks_2samp(dense.signals.s[:8000], 1.1 * near.signals.s[:8000]).pvalue < LEVEL
    assert not dense.notes and "nearest-neighbour" in near.notes[0]


def test_only_what_changes_the_signals_changes_their_key():
    spec = random_model().spec
    assert ensemble_key(spec.replace(a=3, b=2, construction="exact"), SETTINGS) == ensemble_key(spec, SETTINGS)
    for change in ({"range_log_sd": 2}, {"concentration": 3}, {"prior": "pc"}, {"kernel": "spherical"}):
        assert ensemble_key(spec.replace(**change), SETTINGS) != ensemble_key(spec, SETTINGS)


@pytest.mark.parametrize("draws", [0, 10**12, 2.5])
def test_an_impossible_number_of_draws_is_refused(draws):
    model = random_model()
    with pytest.raises(InputError, match="whole number from 1"):
        prior_draws(model.spec, model.design, draws=draws)
