from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from r2d2core import InputError
from r2d2core.geo.sites import build_sites, unlocated_sites
from r2d2core.results.checks.cross_validation import cross_validate
from r2d2core.results.checks.folds import assign_folds
from r2d2core.results.checks.scores import Scores, compare_scores
from r2d2core.results.checks.settings import CheckSettings
from tests.chance import LIMIT
from tests.results.prediction.fits import grouped_fit, quietly, region_fit

TWO = CheckSettings(folds=2)


def test_folds_are_even_blocks_of_neighbours_whatever_the_order_of_the_rows():
    points = np.random.default_rng(0).random((1000, 2))
    folds, nearest = assign_folds(build_sites(points), CheckSettings()), KDTree(points).query(points, 2)[1][:, 1]
    assert list(np.bincount(folds)) == [0] + [200] * 5
    assert np.mean(folds == folds[nearest]) > 0.85
    assert (assign_folds(build_sites(points[::-1]), CheckSettings())[::-1] == folds).all()
    scattered = assign_folds(build_sites(points), CheckSettings(blocks=1000))
    assert np.mean(scattered == scattered[nearest]) < 0.3
    assert list(np.bincount(assign_folds(unlocated_sites(10), CheckSettings()))) == [0] + [2] * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [({"folds": 1}, "2 or more"), ({"blocks": 3}, "more blocks"), ({"folds": 50}, "fewer folds")],
)
def test_impossible_folds_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        region_fit().check(**options)


def test_a_fold_is_predicted_without_its_own_responses_on_any_number_of_cores():
    posterior = grouped_fit().posterior
    first = cross_validate(posterior, TWO, lambda _: None).pointwise
    held_out = (first["fold"] == 1).to_numpy()
    design = replace(posterior.design, y=posterior.design.y + 3 * held_out)
    changed = replace(
        posterior, model=replace(posterior.model, design=design), settings=posterior.settings.replace(cores=2)
    )
    second = cross_validate(changed, TWO, lambda _: None).pointwise
    assert list(first["row"]) == list(posterior.design.rows)
    assert second["mean"][held_out].to_numpy() == pytest.approx(first["mean"][held_out], abs=1e-9)
    assert (second["mean"] - first["mean"])[~held_out].mean() > 1
    assert np.sqrt(np.mean((first["observed"] - first["mean"]) ** 2)) < first["observed"].std()


def test_regions_are_cross_validated_on_the_whole_graph():
    checks = quietly(region_fit().check, folds=2)
    table = checks.cross_validation.pointwise
    assert np.isfinite(table[["mean", "sd", "elpd", "crps"]]).all(axis=None)
    assert (table["observed"] == region_fit().posterior.design.y).all()
    assert np.corrcoef(table["mean"], table["observed"])[0, 1] > 0.5


def scores(errors, rows=None):
    table = {
        "observed": 1.0 * np.arange(len(errors)),
        "elpd": -(errors**2),
        "crps": abs(errors),
        "covered": abs(errors) < 2,
    }
    rows = np.arange(len(errors)) if rows is None else rows
    return Scores(pd.DataFrame(table).assign(row=rows, mean=table["observed"] - errors))


def test_standard_errors_are_the_spread_over_repeated_samples():
    rng, tables = np.random.default_rng(0), []
    for _ in range(400):
        errors = rng.standard_normal(300)
        tables.append(
            compare_scores({"worse": scores(errors + 0.4 * rng.standard_normal(300)), "best": scores(errors)})
        )
    worse = pd.concat(tables).query("run == 'worse'").groupby("score")
    spread, typical = worse[["value", "difference"]].std(), worse[["se", "difference_se"]].mean()
    assert typical.to_numpy() == pytest.approx(spread.to_numpy(), rel=LIMIT / np.sqrt(2 * 400))
    assert (np.sqrt(2) * typical["se"] > 1.3 * spread["difference"]).all()  # Unpaired errors would be too large.
    assert list(tables[0]["run"][:4]) == ["best"] * 4 and (tables[0]["difference"][:4] == 0).all()


def test_scores_of_different_things_are_not_compared():
    one = scores(np.ones(5))
    for other, message in [
        (scores(np.ones(5), np.arange(1, 6)), "different rows"),
        (Scores(one.pointwise.assign(observed=9.0)), "response or its transform"),
        (Scores(one.pointwise.assign(fold=1)), "different folds"),
    ]:
        with pytest.raises(InputError, match=message):
            compare_scores({"a": one, "b": other})
