"""Reweighted fits against real refits. The data are few, so that the prior matters."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import r2d2core
from r2d2core.cli import main
from r2d2core.model.components import build_model
from r2d2core.present.comparison.reweighted import Reweighter
from r2d2core.priors.density import build_prior
from r2d2core.results.comparison.settings import BeliefChanges
from tests.chance import LIMIT
from tests.factories import simulated_frame, simulated_spec
from tests.results.comparison.fits import quietly

PRIORS = {
    "published flat": {"construction": "published", "a": 1, "b": 1},
    "published low": {"construction": "published", "a": 3, "b": 4},
    "exact flat": {"construction": "exact", "a": 1, "b": 1},
    "exact low": {"construction": "exact", "a": 3, "b": 4},
}
MOVES = [
    ("published flat", "published low"),
    ("exact flat", "exact low"),
    ("exact flat", "published low"),
    ("published low", "exact low"),
]


def long_fit(frame, seed, **prior):
    return quietly(r2d2core.fit, frame, simulated_spec(frame), chains=2, cores=1, seed=seed, **prior)


@pytest.fixture(scope="module")
def fits():
    frame = simulated_frame(12, 1, seed=1)
    return {name: long_fit(frame, seed, target_ess=2000, **prior) for seed, (name, prior) in enumerate(PRIORS.items())}


def largest_gap(reweighted, refit):
    """In standard errors: over the means, and the refit's mass below each reweighted quantile."""

    def error(values):
        return float(array_stats.mcse(values, chain_axis=0, draw_axis=1, method="mean"))

    gaps = []
    for name in ("r2", "w", "rho", "phi[spatial]", "beta[x1]"):
        ours, theirs, row = reweighted.posterior.draws[name], refit.posterior.draws[name], reweighted.summary.loc[name]
        weights = reweighted.weights.reshape(ours.shape) * ours.size
        levels = {"median": 0.5, "q2.5": 0.025, "q97.5": 0.975}
        claims = [(level, 1.0 * (ours <= row[end]), 1.0 * (theirs <= row[end])) for end, level in levels.items()]
        if name not in ("w", "rho"):  # Their tails are too heavy for a mean's error to be estimated.
            claims.append((row["mean"], ours, theirs))
        for claim, before, after in claims:
            gaps.append((claim - after.mean()) / np.hypot(error(weights * (before - claim)), error(after)))
    return np.abs(gaps).max()


def weighted(reweighted, log_weights):
    return replace(reweighted, weights=np.exp(log_weights) / np.exp(log_weights).sum())


@pytest.mark.parametrize(("start", "end"), MOVES)
def test_reweighting_agrees_with_a_refit_and_equal_weights_do_not(fits, start, end):
    reweighted = fits[start].reweight(**PRIORS[end])
    assert reweighted.trusted
    assert reweighted.spec == fits[end].spec
    assert largest_gap(reweighted, fits[end]) < LIMIT
    assert largest_gap(weighted(reweighted, np.zeros_like(reweighted.weights)), fits[end]) > LIMIT


def test_the_check_rejects_the_weights_of_the_other_construction(fits):
    for kind, other in (("published", "exact"), ("exact", "published")):
        fit = fits[f"{kind} flat"].posterior
        mistaken = replace(fit, model=build_model(fit.spec.replace(construction=other), fit.design))
        wrong = Reweighter(mistaken).log_ratios(fits[f"{other} low"].spec)
        right = fits[f"{kind} flat"].reweight(**PRIORS[f"{kind} low"])
        assert largest_gap(weighted(right, wrong), fits[f"{kind} low"]) > LIMIT


def test_counts_agree_with_a_refit():
    frame = simulated_frame(12, 1, seed=1, family="poisson")
    flat, low = long_fit(frame, 1, target_ess=1300), long_fit(frame, 2, target_ess=600, b=2)
    reweighted = flat.reweight(b=2)
    assert reweighted.trusted
    assert largest_gap(reweighted, low) < LIMIT
    assert largest_gap(weighted(reweighted, np.zeros_like(reweighted.weights)), low) > LIMIT

    variances = flat.posterior.trace.log_variances
    new, old = (build_prior(fit.posterior.model).log_density(0, variances, None) for fit in (low, flat))
    np.testing.assert_allclose(Reweighter(flat.posterior).log_ratios(low.spec), (new - old).ravel(), atol=1e-9)
    narrow = Reweighter(flat.posterior).to(BeliefChanges(a=500, b=500))
    assert "cannot be reached" in narrow.warnings[0] and not flat.reweight(a=1.1).warnings
    with pytest.raises(r2d2core.InputError, match="no exact construction"):
        flat.reweight(construction="exact")


def test_exact_weights_are_the_ratio_of_two_densities_of_r2(fits):
    fit = fits["exact low"]
    r2, spec = fit.draws["r2"], fit.spec.replace(a=2, b=5, r2_distribution="kumaraswamy")
    expected = np.log(10 * r2 * (1 - r2**2) ** 4) - stats.beta(3, 4).logpdf(r2)
    np.testing.assert_allclose(Reweighter(fit.posterior).log_ratios(spec), expected, atol=1e-8)


@pytest.mark.parametrize("changes", [{}, {"r2_distribution": "kumaraswamy"}])
def test_the_same_prior_changes_nothing(fits, changes):
    fit = fits["exact flat"]
    same = fit.reweight(**changes)
    assert same.trusted
    assert same.ess == pytest.approx(fit.posterior.convergence.min_ess)
    np.testing.assert_allclose(same.summary[["mean", "p_positive"]], fit.summary[["mean", "p_positive"]])


@pytest.mark.parametrize(
    ("start", "changes", "reason"),
    [
        ("exact low", {"a": 30, "b": 0.5}, "Pareto k"),
        ("exact flat", {"a": 1e5, "b": 0.01}, "Pareto k"),
        ("published flat", {"a": 0.01, "b": 1e5}, "cannot be trusted"),
        ("exact flat", {"a": 1000, "b": 1000}, "cannot be trusted"),
    ],
)
def test_a_far_prior_is_not_trusted(fits, start, changes, reason):
    with pytest.warns(UserWarning, match=reason):
        far = fits[start].reweight(**changes)
    assert not far.trusted
    assert "As fitted" not in repr(far)


def test_few_effective_draws_are_not_trusted_whatever_k_is(fits):
    same = fits["exact flat"].reweight()
    few = weighted(same, np.where(np.arange(len(same.weights)) < 100, 0.0, -np.inf))
    assert "effective draws are left" in few.verdict


def test_what_cannot_be_reweighted_says_why(base, paper_set):
    with pytest.warns(UserWarning, match="has not converged"):
        base.reweight(b=1.1)
    for fit, changes, message in (
        (paper_set["Vague"], {"a": 2}, "no belief about R²"),
        (base, {"a": 0}, "'a' cannot be 0"),
        (base, {"kernel": "matern"}, "no setting 'kernel'"),
    ):
        with pytest.raises(r2d2core.InputError, match=message):
            fit.reweight(**changes)


def test_the_command_saves_the_summary_or_gives_a_refit_that_works(fits, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fits["published flat"].save("my run")
    assert main(["reweight", "my run"]) == main(["reweight", "my run", "--a", "3", "--out", "near.xlsx"]) == 2
    assert main(["reweight", "my run", "--a", "3", "--b", "4", "--out", "near.csv"]) == 0
    assert "can be trusted" in capsys.readouterr().out
    expected = fits["published flat"].reweight(a=3, b=4).summary
    pd.testing.assert_frame_equal(pd.read_csv("near.csv", index_col="parameter"), expected)

    assert main(["reweight", "my run", "--b", "5000", "--out", "far.csv"]) == 2
    printed = capsys.readouterr()
    assert "cannot be trusted" in printed.err
    assert not (tmp_path / "far.csv").exists()
    assert main([*shlex.split(printed.out.splitlines()[-1])[1:], "--draws", "10", "--cores", "1"]) == 0
    assert r2d2core.load("refit").spec == fits["published flat"].spec.replace(b=5000)
