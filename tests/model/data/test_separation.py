"""Separation, on small simulated tables, against a search through all directions."""

import numpy as np
import pandas as pd
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.data.separation import find_separation
from r2d2core.model.families import FAMILIES
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.bounding import bounding_belief
from r2d2core.priors.count_prior import CountPrior
from r2d2core.results.parameters import ratio
from r2d2core.results.quantiles import describe
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec


def designed(y, family="binomial", **columns):
    spec = ModelSpec(response="y", family=family, covariates=list(columns), kernel="none")
    return spec, build_design(read_table(pd.DataFrame({"y": y, **columns})), spec)


def found(y, family="binomial", **columns):
    return find_separation(designed(y, family, **columns)[1], FAMILIES[family])


SOIL = ["a"] * 4 + ["b"] * 4 + ["c"] * 4
MIXED = [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("y", "family", "cause", "columns"),
    [
        (MIXED + [0] * 4 + MIXED, "binomial", "the level 'b' of 'soil' has no presences in its 4 rows", ["b"]),
        (MIXED * 2 + [1] * 4, "binomial", "the level 'c' of 'soil' has no absences in its 4 rows", ["c"]),
        ([0] * 4 + MIXED * 2, "poisson", "the reference level 'a' of 'soil' has only zeros in its 4 rows", ["b", "c"]),
    ],
)
def test_a_level_is_named_before_the_fit(y, family, cause, columns):
    separation = found(y, family, soil=SOIL)
    assert separation.causes == (cause,)
    assert separation.columns == tuple(f"soil={level}" for level in columns)
    (warning,) = designed(y, family, soil=SOIL)[1].warnings
    assert cause in warning
    assert "the prior alone bounds" in warning


def test_a_threshold_is_named_in_the_units_of_its_column():
    assert found([1, 1, 1, 0, 0, 0], depth=[1.5, 2, 4, 4, 7, 9]).causes == (
        "there are no presences where 'depth' is above 4 (2 rows)",
        "there are no absences where 'depth' is below 4 (2 rows)",
    )
    assert found([3, 1, 0, 0, 0], "poisson", dose=[0, 0, 0, 2, 5]).causes == (
        "there are only zeros where 'dose' is above 0 (2 rows)",
    )


def test_positive_counts_bound_a_slope_that_presences_would_not():
    assert found([0, 0, 0, 1, 1, 1], "poisson", depth=[1.5, 2, 3, 4, 7, 9]) is None


def test_a_combination_is_found_among_many_rows_and_lost_with_one_exception():
    u, v, w = np.random.default_rng(0).standard_normal((3, 3000))
    y = (u + v > 0).astype(int)
    assert "a combination of 'u'" in found(y, u=u, v=v, w=w).causes[0]
    y[np.argmin(np.square(u - 1) + np.square(v - 1) + np.square(w))] = 0
    assert found(y, u=u, v=v, w=w) is None


def test_it_agrees_with_a_search_through_all_lines():
    """In the plane, points that a line separates are separated by a line through two of them."""
    rng, answers = np.random.default_rng(1), []
    for _ in range(40):
        points, y = rng.standard_normal((8, 2)), rng.permutation([0, 1] * 4)
        normals = [(a, (b - a) @ [[0, 1], [-1, 0]]) for a in points for b in points if (a != b).any()]
        answers.append(any(((2 * y - 1) * ((points - a) @ normal) > -1e-12).all() for a, normal in normals))
        assert (found(y, u=points[:, 0], v=points[:, 1]) is not None) == answers[-1]
    assert 0 < sum(answers) < 40


@pytest.mark.parametrize("prior", [{}, {"prior": "vague"}, {"belief": {"flat": (1, 1), "low": (1, 9)}}])
def test_the_offered_belief_gives_w_a_variance_and_ends_the_offers(prior):
    frame = simulated_frame(36, 0).assign(y=([0] * 4 + MIXED * 2) * 3, soil=SOIL * 3)
    spec = simulated_spec(frame, family="binomial", covariates=["soil"])
    design = build_design(read_table(frame), spec)
    assert CountPrior(build_model(spec, design)).w.moment(1) == np.inf
    remedy = bounding_belief(spec.replace(**prior), design)
    mended = spec.replace(**prior).replace(**remedy.changes)
    assert CountPrior(build_model(mended, design)).w.moment(2) < np.inf
    assert f"--b {mended.b:g}" in remedy.warning
    assert bounding_belief(mended, design) is None
    assert bounding_belief(spec, build_design(read_table(frame.assign(y=MIXED * 9)), spec)) is None


def test_no_clipped_value_is_reported():
    summary = describe(ratio(np.array([[0.0], [1], [400], [800], [900]])))
    assert summary["median"] == pytest.approx(np.exp(400))
    assert summary["q97.5"] == summary["mean"] == summary["sd"] == np.inf
    poisson, binomial, far = FAMILIES["poisson"], FAMILIES["binomial"], np.array([-500.0, 0, 500])
    assert list(poisson.reported_mean(poisson.mean(far))) == [0, 1, np.inf]
    assert list(binomial.reported_mean(binomial.mean(far))) == [0, 0.5, 1]
    assert poisson.reported_count(poisson.draw(np.random.default_rng(0), far, 1))[-1] == np.inf
