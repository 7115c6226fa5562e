"""Prediction, checks, maps, saved runs and the report of fits with weights, known errors and bounds."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import r2d2core
from r2d2core.cli import main
from r2d2core.model.row_facts import RowFacts
from r2d2core.present.plots.layers import map_layers
from r2d2core.present.report.maps import draw_maps
from r2d2core.present.report.methods import methods_paragraph
from r2d2core.results.checks.bounds import bound_scores
from r2d2core.results.checks.scores import compare_scores
from r2d2core.results.prediction.mixtures import Normals
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.opening import open_run
from tests.factories import simulated_frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = simulated_frame(40, 1).assign(w=np.resize([1, 9], 40), e=np.resize([0.1, 0.1, 0.3, 3], 40))
BELOW = FRAME["y"] < FRAME["y"].quantile(0.4)
FRAME["lead"] = np.exp(FRAME["y"]).astype(str).mask(BELOW, f"<{np.exp(FRAME['y'].quantile(0.4)):.4f}")
MODEL = {"coords": ("east", "north"), "covariates": "x1", "chains": 1, "draws": 100, "cores": 1}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Made on the command line."""
    folder = tmp_path_factory.mktemp("rows")
    FRAME.to_csv(folder / "lab.csv", index=False)
    model = "--response lead --transform log --coords east north --covariate x1 --censored --weights w --error-sd e"
    effort = "--chains 1 --draws 100 --cores 1"
    assert main(["fit", str(folder / "lab.csv"), *model.split(), *effort.split(), "--out", str(folder / "run")]) == 0
    return folder / "run"


@pytest.fixture(scope="module")
def fit(run):
    return r2d2core.load(run)


def test_the_stored_checks_of_a_censored_fit_can_be_read_again(run):
    assert main(["check", str(run), "--folds", "0"]) == 0
    with open_run(run) as opened:
        assert (CHECK.result(opened).loo.pointwise["censored"] == "below").tolist() == BELOW.tolist()


def test_a_new_observation_has_its_own_noise_or_else_the_average(fit):
    new = pd.DataFrame({"east": 500, "north": 500, "x1": 0, "w": [1, 9, None, 9], "e": [0, 0, None, 2]})
    prediction, sigma2 = fit.predict(new), fit.posterior.draws["sigma2"].mean()
    variances = np.square(prediction.table["sd"].to_numpy())
    np.testing.assert_allclose(variances - variances[2], sigma2 * np.array([0.8, -0.8, 0, -0.8]) + [0, 0, 0, 4])
    assert "a weight of 1.8" in " ".join(fit.predict(new.drop(columns=["w", "e"])).notes)


def test_the_checks_honour_each_row_s_noise_and_bound(fit):
    checks = fit.check(folds=2, cores=1)
    for scores in checks.by_method.values():
        table = scores.pointwise
        assert (table["censored"] == "below").tolist() == BELOW.tolist()
        assert table["sd"][FRAME["e"] == 3].min() > 3 > table["sd"][FRAME["e"] < 3].max()
        errors = (table["mean"] - table["observed"]).mask(BELOW & (table["mean"] < table["observed"]), 0)
        assert scores.summary["value"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    under = checks.histogram["high"] < FRAME["y"].quantile(0.4)
    assert checks.histogram["observed"].sum() == pytest.approx(40) and checks.histogram["observed"][under].sum() > 8

    limits = FRAME.assign(lead=FRAME["lead"].str.lstrip("<"))
    substituted = r2d2core.fit(limits, response="lead", transform="log", **MODEL).check(folds=0).loo
    substituted.pointwise["row"] += 1
    with pytest.raises(r2d2core.InputError, match="which rows are censored"):
        compare_scores({"bounds": checks.loo, "limits": substituted})


def test_maps_tables_and_the_methods_say_which_rows_are_bounds(fit):
    posterior = fit.posterior
    sites, design = posterior.sites, posterior.design
    assert (sites["censored"] == "below").tolist() == BELOW.tolist()
    assert (sites["residual"] < sites["observed"] - sites["fitted"] - 1e-9).tolist() == BELOW.tolist()
    layer = map_layers(posterior)["Residuals"]["Value"]
    dots, key = layer.figure(design.sites).data
    assert (np.array(dots.marker.symbol)[design.sites.index] == "triangle-down").tolist() == BELOW.tolist()
    assert key.name == draw_maps(design.sites, [layer]).axes[0].get_legend().texts[0].get_text() == "Below its limit"
    assert "16 (40%) lie below a limit" in methods_paragraph(posterior, None)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_bound_s_scores_are_integrals_of_the_predictive_distribution(side):
    means, sds, limit = np.array([0.0, 1.5]), np.array([1.0, 0.5]), np.array([0.7])
    predicted, facts = Normals(means[:, None], sds[:, None] ** 2), RowFacts(np.ones(1), np.zeros(1), np.array([side]))
    scores = bound_scores(facts, limit, predicted, (limit + 0.1, limit + 1), np.random.default_rng(0))

    def below(value):
        return stats.norm.cdf(value, means, sds).mean()

    known = (0.7, np.inf) if side < 0 else (-np.inf, 0.7)
    assert np.exp(scores["elpd"][0]) == pytest.approx(below(0.7) if side < 0 else 1 - below(0.7))
    assert scores["crps"][0] == pytest.approx(integrate.quad(lambda at: (below(at) - (side < 0)) ** 2, *known)[0])
    assert scores["covered"][0] == (side > 0) and (scores["chance"][0] > below(0.7)) == (side > 0)


def test_the_gibbs_sampler_refuses_them():
    with pytest.raises(r2d2core.InputError, match="cannot fit weights"):
        r2d2core.fit(FRAME, response="y", weights="w", sampler="gibbs", **MODEL)
