"""Each way of asking, against SciPy's distributions and whole matrices."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import r2d2core
from r2d2core.model.components import build_model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.present.plots.prior import simulated_data_maps
from r2d2core.priors.asking.earlier import from_r2_draws
from r2d2core.priors.asking.location import from_distance, unrelated_distance
from r2d2core.priors.shares import draw_log_shares
from tests.factories import simulated_frame, simulated_spec
from tests.priors.brute_force import random_model

SITES = {"data": simulated_frame(30), "coords": ("east", "north")}


@pytest.mark.parametrize("shapes", [(1, 1), (0.5, 0.5), (2, 30), (40, 6), (0.3, 5)])
def test_statements_read_off_a_beta_give_it_back(shapes):
    truth, chances = stats.beta(*shapes), [0.02, 0.3, 0.6, 0.9]
    for statement in (
        {"roulette": 1000 * np.diff(truth.cdf(np.linspace(0, 1, 11)))},
        {"roulette": np.diff(truth.cdf([0, 0.05, 0.1, 0.8, 0.9, 1])), "edges": [0, 0.05, 0.1, 0.8, 0.9, 1]},
        {"tertiles": truth.ppf([1 / 3, 2 / 3])},
        {"quantiles": dict(zip(chances, truth.ppf(chances), strict=True))},
        {"plausible": truth.ppf([0.05, 0.95])},
        {"r2_between": truth.ppf([0.25, 0.75]), "probability": 0.5},
    ):
        found = r2d2core.elicit(**statement)
        assert (found.a, found.b) == pytest.approx(shapes, rel=1e-3)
        assert "fits exactly" in found.fitted


def test_a_poor_fit_is_measured_and_warned_of():
    chips = np.array([0, 5, 0, 0, 0, 0, 0, 0, 4, 1])
    with pytest.warns(UserWarning, match="No Beta fits this well"):
        found = r2d2core.elicit(roulette=chips)
    misses = stats.beta(found.a, found.b).cdf(np.arange(1, 10) / 10) - chips.cumsum()[:-1] / 10
    assert found.misfit == pytest.approx(np.abs(misses).max())


def test_chips_in_two_bins_give_a_belief_as_wide_as_they_are():
    with pytest.warns(UserWarning, match="Two bins"):
        found = r2d2core.elicit(roulette=[0, 0, 0, 3, 3, 0, 0, 0, 0, 0])
    assert stats.beta(found.a, found.b).ppf([0.01, 0.99]) == pytest.approx([0.3, 0.5], abs=0.01)


def test_the_statements_to_check_are_the_fitted_betas():
    assert "under 0.10 would be a 1 in 20 surprise, and so would over 0.70" in repr(
        r2d2core.elicit(quantiles={0.05: 0.1, 0.95: 0.7})
    )


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ({}, "Nothing is stated"),
        ({"tertiles": (0.2, 0.4), "plausible": (0.1, 0.5)}, "separate statements"),
        ({"tertiles": (0.2, 0.4), "widen": 2}, "goes with 'earlier'"),
        ({"tertiles": (0.5, 0.4)}, "contradict"),
        ({"tertiles": 0.5}, "takes 2 numbers"),
        ({"tertiles": (0.2, np.nan)}, "finite number"),
        ({"quantiles": {0.1: 0.5, 0.9: 0.5}}, "contradict"),
        ({"quantiles": {5: 0.1, 95: 0.5}}, "0.05 for 5%"),
        ({"quantiles": {0.1: 0.5, 0.9: 1.2}}, "cannot be 1.2"),
        ({"quantiles": {0.5: 0.5}}, "1 quantile"),
        ({"quantiles": [0.1, 0.5]}, "by their chances"),
        ({"quantiles": {0.01: 0.5, 0.99: 0.50001}}, "so narrow"),
        ({"roulette": [0, 0, 0]}, "no chips"),
        ({"roulette": [0, 4, 0]}, "one bin"),
        ({"roulette": [3, 4]}, "three or more"),
        ({"roulette": [1, -1, 2]}, "fewer than no chips"),
        ({"roulette": [1, 1, 2], "edges": [0, 0.5, 1]}, "4 edges"),
        ({"plausible": (0.6, 0.2)}, "must be below"),
        ({"earlier": 0.4}, "a run folder"),
        ({"location_between": (20, 60)}, "Location's share"),
        ({"unrelated_at": 100}, "Give the data"),
        ({"unrelated_at": (300, 100), **SITES}, "two that rise"),
        ({"unrelated_at": 1e12, **SITES}, "Check its unit"),
        ({"unrelated_at": 100, "kernel": "compound-symmetry", **SITES}, "has no range"),
        ({"unrelated_at": 100, "prior": "pc", **SITES}, "its own prior"),
        ({"unrelated_at": (100, 150), "kernel": "matern", "nu": "estimate", **SITES}, "unknown smoothness"),
    ],
)
def test_an_impossible_statement_is_refused_with_its_cause(statement, cause):
    with pytest.raises(r2d2core.InputError, match=cause):
        r2d2core.elicit(**statement)


def test_an_earlier_posterior_keeps_its_median_and_is_widened_on_the_logit_scale():
    draws = stats.beta(60, 40).ppf((np.arange(4000) + 0.5) / 4000)
    same, wide = from_r2_draws(draws, 1), from_r2_draws(draws, 3)
    assert (same.a, same.b) == pytest.approx((60, 40), rel=0.01)
    before, after = (special.logit(stats.beta(each.a, each.b).ppf([0.1, 0.5, 0.9])) for each in (same, wide))
    assert after - before[1] == pytest.approx(3 * (before - before[1]), abs=0.03)
    with pytest.raises(r2d2core.InputError, match="widening factor"):
        from_r2_draws(draws, 0.5)


@pytest.mark.parametrize("allocation", ["pooled", "separate", "half"])
def test_the_spatial_share_has_the_stated_interval_whatever_the_other_components(allocation):
    model = random_model(p=4, allocation=allocation, **r2d2core.elicit(location_between=(0.5, 0.8)).settings)
    share = np.exp(draw_log_shares(model, np.random.default_rng(1), 20_000))[:, model.names.index("spatial")]
    assert [np.mean(share < 0.5), np.mean(share > 0.8)] == pytest.approx([0.05, 0.05], abs=4.5 * 0.00155)


def gaussian_bell(a, b, rho):
    return np.exp(-((cdist(a, b) / rho) ** 2))


@pytest.mark.parametrize(
    ("model", "profile"),
    [
        ({}, lambda t: np.exp(-t)),
        ({"anisotropic": True}, lambda t: np.exp(-t)),
        ({"kernel": "matern", "nu": 1.5}, lambda t: (1 + t) * np.exp(-t)),
        ({"kernel": "spherical"}, lambda t: 1 - 1.5 * t + 0.5 * t**3),
        ({"correlation": gaussian_bell}, lambda t: np.exp(-(t**2))),
    ],
)
def test_at_the_stated_distance_the_correlation_is_one_twentieth(model, profile):
    settings = r2d2core.elicit(**SITES, **model, unrelated_at=(100, 900)).settings
    assert profile(300 / settings["range_median"]) == pytest.approx(0.05, abs=0.002)
    assert np.exp(stats.norm.ppf(0.95) * settings["range_log_sd"]) == pytest.approx(3, rel=1e-3)


def test_an_unknown_smoothness_is_part_of_the_interval_of_distances():
    model = random_model(kernel="matern", nu="estimate")
    model = build_model(model.spec.replace(**from_distance(model, 0.1, 0.9).settings), model.design)
    psi = KernelPrior(model).draw(np.random.default_rng(5), 2000)
    for distance, chance in ((0.1, 0.95), (0.9, 0.05)):
        related = [model.kernel.profile(np.array([distance / np.exp(each[0])]), each)[0] > 0.05 for each in psi]
        assert np.mean(related) == pytest.approx(chance, abs=4.5 * 0.0049)
    assert unrelated_distance(model) == pytest.approx((0.1, 0.3, 0.9), rel=0.05)


def test_simulated_measurements_have_the_r2_that_they_are_labelled_with():
    frame = simulated_frame(30, levels=3)
    table = r2d2core.simulate_data(frame, simulated_spec(frame), r2=[0.1, 0.7])
    for r2, rows in table.groupby("r2"):
        assert np.corrcoef(rows["signal"], rows["simulated"])[0, 1] ** 2 == pytest.approx(r2)
        np.testing.assert_allclose(rows[["x", "y"]], frame[["east", "north"]])


def test_data_simulated_over_time_change_at_a_site_and_carry_their_time():
    frame = simulated_frame(10).iloc[np.tile(np.arange(10), 3)].assign(year=np.repeat([2001, 2002, 2005], 10))
    table = r2d2core.simulate_data(frame, coords=("east", "north"), time="year", r2=0.5)
    assert table["time"].tolist() == frame["year"].tolist()
    changes = np.diff(table["signal"].to_numpy().reshape(3, 10), axis=0)
    assert (changes.std(axis=1) > 0.01).all()


def test_simulated_counts_have_their_r2_at_the_baseline_and_an_unreachable_one_is_named():
    frame = simulated_frame(20, 1, family="poisson")
    table = r2d2core.simulate_data(frame, simulated_spec(frame, baseline=0.5), r2=[0.3, 0.8])
    for r2, rows in table.groupby("r2"):
        rate, size = rows["signal"].to_numpy(), frame["size"].to_numpy()
        assert rate.var(ddof=1) / (rate.var(ddof=1) + np.mean(rate / size)) == pytest.approx(r2, abs=1e-5)
        assert np.average(rate, weights=size) == pytest.approx(0.5)
    with pytest.warns(UserWarning, match="cannot reach an R² of 0.9"):
        assert set(r2d2core.simulate_data(frame, simulated_spec(frame, baseline=0.002), r2=[0.1, 0.9])["r2"]) == {0.1}


def test_a_picture_leaves_out_the_sites_that_have_none_of_its_rows():
    sites = random_model().design.sites
    figure = simulated_data_maps(sites, {"A": np.arange(float(len(sites.index)))}, np.unique(sites.index, True)[1][:5])
    colours = np.concatenate([trace.marker.color for trace in figure.data if np.ndim(trace.marker.color) == 1])
    np.testing.assert_allclose(np.sort(colours[np.isfinite(colours)]), np.linspace(0, 1, 5), atol=1e-3)
