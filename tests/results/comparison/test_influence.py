"""Conflict with the belief, power-scaling, and each belief of a pool alone."""

import numpy as np
import pytest
from scipy import stats

import r2d2core
from r2d2core.cli import main
from r2d2core.present.report import sections
from r2d2core.priors.r2_family import Beta, Pool
from r2d2core.results.comparison.influence import covariates_explain_more, find_conflict
from r2d2core.results.comparison.sets import plan_set
from tests.chance import LEVEL, LIMIT
from tests.factories import simulated_frame, simulated_spec
from tests.results.comparison.test_reweighting import largest_gap, long_fit

FRAME = simulated_frame(12, 1, seed=1)
POOL = {"belief": {"low": (3, 4), "high": (5, 2)}, "belief_weight": {"low": 2}}
LEVELS = (np.arange(2000) + 0.5) / 2000


@pytest.fixture(scope="module", params=["published", "exact"])
def pooled(request):
    return long_fit(FRAME, 1, target_ess=2000, construction=request.param, **POOL)


def test_a_belief_alone_agrees_with_a_fit_of_it_and_the_pool_does_not(pooled):
    refit = long_fit(FRAME, 2, target_ess=2000, construction=pooled.spec.construction, a=3, b=4)
    found = pooled.sensitivity()
    assert found.alone["low"].spec == refit.spec
    assert largest_gap(found.alone["low"], refit) < LIMIT < largest_gap(pooled.reweight(), refit)
    assert list(found.table) == ["Pooled", "low", "high"] and not found.conflict


def test_the_command_the_report_and_the_sets_know_the_pool(pooled, tmp_path, capsys):
    pooled.save(tmp_path / "run")
    assert main(["sensitivity", str(tmp_path / "run")]) == 0
    assert pooled.sensitivity().table.loc["Variance explained (R²)", "high"] in capsys.readouterr().out
    blocks = list(sections.prior(pooled.posterior))
    assert [list(block.frame)[1:] for block in blocks[-1:]] == [["Pooled", "low", "high"]]
    members = plan_set("priors", pooled.spec, pooled.posterior.design, pooled.posterior.settings).members
    assert [bool(member.spec.belief) for member in members] == [False] * 6 + [True]


def test_gibbs_refuses_a_pool():
    with pytest.raises(r2d2core.InputError, match="named beliefs"):
        r2d2core.fit(FRAME, simulated_spec(FRAME), sampler="gibbs", **POOL)


def test_power_scaling_is_the_slope_of_reweighting_and_a_far_belief_is_told():
    """The covariate alone explains most of the response, and the belief is strong enough to outweigh the 40 rows."""
    frame = simulated_frame(40, 1, seed=2)
    fit = long_fit(frame.assign(y=frame.y + frame.x1), 1, construction="exact", a=4, b=40)
    found, power = fit.sensitivity(), 1.001
    nudged = fit.reweight(a=4 * power, b=40 * power).summary["mean"] - fit.summary["mean"]
    for name in ("r2", "beta[x1]"):
        assert found.power_scaling.loc[name, "change"] == pytest.approx(nudged[name] / np.log2(power), rel=0.05)
    assert found.conflict and "higher R²" in found.sentences[0] and found.sentences[0] in repr(fit)
    assert "The estimate of R²" in found.sentences[1]


@pytest.mark.parametrize(
    ("belief", "successes", "trials", "side"),
    [
        (Beta(1, 1), 9990, 10_000, None),
        (Beta(0.5, 0.5), 500, 1000, None),
        (Beta(20, 20), 30, 60, None),
        (Beta(20, 20), 0, 0, None),
        (Beta(1, 4), 90, 100, "higher"),
        (Beta(400, 100), 20, 50, "lower"),
        (Pool(("a", "b"), (Beta(5, 45), Beta(45, 5)), (0.5, 0.5)), 900, 1000, None),
        (Pool(("a", "b"), (Beta(5, 45), Beta(45, 5)), (0.5, 0.5)), 5000, 10_000, "between"),
    ],
)
def test_conflict_where_the_posterior_is_known(belief, successes, trials, side):
    """A binomial likelihood stands in for the data. The member nearest to it takes all of the posterior."""
    member = belief.members[-1]
    found = find_conflict(belief, stats.beta(member.a + successes, member.b + trials - successes).ppf(LEVELS))
    assert (found and found.side) == side


def test_least_squares_contradicts_a_low_belief_and_seldom_the_true_one():
    rng, count = np.random.default_rng(4), 400
    x = rng.standard_normal((40, 2))
    signal = x[:, 0] / x[:, 0].std(ddof=1)

    def contradicted(belief, r2):
        return covariates_explain_more(belief, x, np.sqrt(r2 / (1 - r2)) * signal + rng.standard_normal(40))

    assert contradicted(Beta(4, 40), 0.8) and not contradicted(Beta(1, 1), 0.999)
    rate = np.mean([contradicted(Beta(4, 40), r2) for r2 in rng.beta(4, 40, count)])
    assert stats.binom.sf(round(rate * count) - 1, count, 0.01) > LEVEL


def test_a_posterior_that_is_wider_than_a_narrow_belief_and_covers_it_is_no_conflict():
    assert find_conflict(Beta(500, 500), stats.beta(22, 18).ppf(LEVELS), exact=False) is None
    assert find_conflict(Beta(500, 500), stats.beta(32, 8).ppf(LEVELS), exact=False).side == "higher"


@pytest.mark.parametrize(("a", "b", "rows"), [(4, 40, 40), (6, 9, 12), (6, 9, 200), (2, 2, 30)])
def test_data_from_the_belief_itself_seldom_conflict_with_it(a, b, rows):
    """In a regression on two covariates, the F statistic given R² is non-central F."""
    rng, count, grid = np.random.default_rng(3), 800, stats.beta(a, b).ppf(LEVELS[2::5])
    centres, alarms = (rows - 1) * grid / (1 - grid), 0
    for f in stats.ncf(2, rows - 3, rng.choice(centres, count)).rvs(random_state=rng):
        likelihood = stats.ncf.pdf(f, 2, rows - 3, centres)
        r2 = np.quantile(grid, LEVELS[10::20], weights=likelihood, method="inverted_cdf")
        alarms += find_conflict(Beta(a, b), r2) is not None
    assert stats.binom.sf(alarms - 1, count, 0.02) > LEVEL
