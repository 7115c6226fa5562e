"""The findings, from draws whose quantiles are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from r2d2core.base.text import duration, number, percent
from r2d2core.model.components import Model
from r2d2core.model.data.build import build_design
from r2d2core.model.design import Column, Design
from r2d2core.model.names import model_words, parameter_words
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.spec import ModelSpec
from r2d2core.model.terms.term import Term
from r2d2core.present.sentences.findings import findings
from r2d2core.present.sentences.labels import round_steps
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec


@pytest.fixture(autouse=True)
def without_a_trace(monkeypatch):
    monkeypatch.setattr("r2d2core.present.sentences.findings.dependence_sentences", lambda _: [])


def spread(low, median, high):
    """Draws with these 2.5%, 50% and 97.5% quantiles."""
    return np.interp(np.linspace(0, 1, 2001), [0.025, 0.5, 0.975], [low, median, high])[None]


def told(draws=(), columns=(), converged=True, **spec):
    spec = ModelSpec(response="zinc", **spec)
    sites, response = SimpleNamespace(unit="km", scale=100.0), ResponseScale("zinc", spec.transform)
    x = np.array([[0, 1 / column.scale if column.level else 0.01] for column in columns]).reshape(-1, 2).T
    design = Design(np.arange(2), np.ones(2), response, x, tuple(columns), (), sites, np.full(2, 2))
    draws = {"r2": spread(0.4, 0.6, 0.8)} | dict(draws)
    components = tuple(SimpleNamespace(name=name[4:-1], term=Term()) for name in draws if name.startswith("phi["))
    return findings(
        SimpleNamespace(
            spec=spec,
            design=design,
            model=Model(spec, design, None, components, ()),
            draws=draws,
            sites={"p_above_overall": np.array([0.5, 0.5])},
            convergence=SimpleNamespace(converged=converged),
        )
    )


def test_effects_come_first_unless_there_is_a_caution_and_then_the_variance_explained():
    draws = {"beta[depth]": spread(-0.3, -0.2, -0.1), "practical_range": spread(5, 10, 20)}
    assert told(draws, [Column("depth", 0, 13)]) == [
        "Where depth is higher by 10, zinc is lower by 2 (95% interval 1 to 3).",
        "The model explains 60% of the variance in zinc (95% interval 40% to 80%).",
        "Spatial correlation fades to 0.05 at 10 km (95% interval 5 to 20 km).",
    ]
    assert "not converged" in told(converged=False)[0]


def test_a_step_is_round_and_never_finer_than_the_column():
    rng = np.random.default_rng(0)
    frame = simulated_frame(50, 0).assign(x1=rng.normal(0, 800, 50), x2=rng.random(50) / 4, x3=np.arange(50) % 17 == 0)
    frame["x3"] = frame["x3"].astype(int)
    assert round_steps(build_design(read_table(frame), simulated_spec(frame))) == pytest.approx([1000, 0.1, 1])


@pytest.mark.parametrize(
    ("spec", "subject"),
    [
        ({"transform": "log"}, "zinc is"),
        ({"family": "poisson"}, "the rate of zinc is"),
        ({"family": "binomial"}, "the odds of zinc are"),
    ],
)
def test_an_effect_on_a_log_scale_is_a_factor(spec, subject):
    draws = {"beta[soil=clay]": spread(*np.log([1.5, 2, 3]))}
    sentence = told(draws, [Column("soil", 0.5, 0.5, "clay", "sand")], **spec)[0]
    assert sentence == f"Where soil is clay rather than sand, {subject} multiplied by 2 (95% interval 1.5 to 3)."


def test_a_factor_from_the_far_tail_is_given_as_a_bound():
    sentence = told({"beta[depth]": spread(np.log(2), np.log(50), 900)}, [Column("depth", 0, 1)], family="binomial")[0]
    assert sentence.endswith("multiplied by 50 (95% interval 2 to over a million).")


def test_no_direction_is_claimed_where_the_interval_includes_zero():
    sentences = told({"beta[depth]": spread(-0.1, 2, 4)}, [Column("depth", 0, 1)])
    assert sentences[0].endswith("higher by 2 (95% interval -0.1 to 4). The direction is uncertain.")


def test_shares_are_a_finding_only_if_they_were_estimated():
    draws = {"phi[fixed]": spread(0.1, 0.25, 0.4), "phi[spatial]": spread(0.6, 0.75, 0.9)}
    assert (
        "75% (95% interval 60% to 90%) to the spatial effect and 25% (10% to 40%) to the covariates" in told(draws)[1]
    )
    assert len(told(draws, shares={"fixed": 0.25, "spatial": 0.75})) == 1


def test_the_fixed_variance_of_vague_coefficients_is_no_share_of_the_signal():
    draws = {"phi[fixed]": np.array([[0.999]]), "phi[spatial]": np.array([[0.001]]), "beta[depth]": spread(1, 2, 3)}
    for prior in ("r2d2", "vague", "pc"):
        assert ("assigns" in " ".join(told(draws, [Column("depth", 0, 1)], prior=prior))) == (prior == "r2d2")


def test_a_range_wider_than_the_study_area_is_pointed_out():
    assert told({"practical_range": spread(5, 10, 20)})[1].endswith("10 km (95% interval 5 to 20 km).")
    assert "wider than the study area" in told({"practical_range": spread(50, 150, 900)})[1]


def test_a_dependence_as_wide_as_its_prior_is_pointed_out():
    assert "says little" in told({"dependence": spread(0.03, 0.5, 0.96)})[1]
    assert "says little" not in told({"dependence": spread(0.5, 0.8, 0.96)})[1]


def test_a_model_of_counts_names_its_family_and_its_size():
    spec = ModelSpec(response="cases", family="binomial", trials="tested", kernel="leroux")
    assert model_words(spec) == "cases out of tested (binomial) on a spatial effect (Leroux)"


def test_numbers_are_written_for_people():
    assert list(map(number, [0.012345, 99.96, 123456, 1e12, np.inf])) == [
        "0.0123",
        "100",
        "123,000",
        "1e+12",
        "infinite",
    ]
    assert list(map(number, [1.00112, 0.99964, 1 + 1e-9])) == ["1.0011", "0.99964", "1"]
    assert list(map(percent, [0.004, 0.5, 0.996])) == ["under 1%", "50%", "over 99%"]
    assert list(map(duration, [0.2, 90, 600, 9000])) == ["1 second", "90 seconds", "10 minutes", "2 hours"]
    assert parameter_words("beta[pH [H2O]]") == "Effect of pH [H2O]"
