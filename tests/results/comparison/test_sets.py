"""The paper's sets of priors, and fitting them."""

import pickle
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.comparison import batch
from r2d2core.results.comparison.sets import plan_set
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions, simulated_design
from tests.results.comparison.fits import short_fit

PAPER = ["Vague", "PC", "Beta(1, 1)", "Beta(0.5, 0.5)", "Beta(1, 4)", "Beta(4, 1)"]


def plan(name, **changes):
    return plan_set(name, *simulated_design(20, **changes), FitSettings())


def plan_regions(name, **model):
    spec = ModelSpec(covariates="x1", kernel="leroux", **model)
    return plan_set(name, spec, build_design(read_table(grid_regions()), spec), FitSettings())


def test_the_set_of_priors_keeps_the_rest_of_the_model_and_adds_its_own_prior():
    members = plan("priors", a=2, construction="exact", r2_distribution="kumaraswamy", kernel="spherical").members
    assert [member.label for member in members] == [*PAPER, "Your own prior"]
    assert [member.spec.prior for member in members[:3]] == ["vague", "pc", "r2d2"]
    assert [(member.spec.a, member.spec.b) for member in members[2:]] == [(1, 1), (0.5, 0.5), (1, 4), (4, 1), (2, 1)]
    assert {(member.spec.kernel, member.spec.construction) for member in members} == {("spherical", "exact")}
    assert {member.spec.r2_distribution for member in members[2:6]} == {"beta"}


def test_a_set_is_the_same_from_each_of_its_members():
    assert plan("priors", a=4) == plan("priors", prior="vague") == plan("priors")


def test_the_sensitivity_set_takes_the_papers_four_as_a_variance():
    specs = [member.spec for member in plan("sensitivity", range_median=50).members]
    found = [(spec.noise_shape, spec.noise_scale, spec.range_log_mean, spec.range_log_sd) for spec in specs[:3]]
    assert found == [(0.1, 0.1, -2, 1), (0.01, 0.01, -1, 2), (0.01, 0.01, -3, 2)]
    assert [spec.range_median for spec in specs] == [None, None, None, 50]


def test_what_a_model_cannot_take_is_left_out_with_the_reason():
    regions = plan_regions("priors", response="cases", family="binomial", trials="size")
    assert [member.label for member in regions.members] == [label for label in PAPER if label != "PC"]
    assert regions.notes[0].startswith("PC is left out. The PC prior is defined through a range")

    counts = plan("sensitivity", family="poisson")
    assert [member.label for member in counts.members] == [f"log ρ ~ N({each})" for each in ("-2, 1", "-1, 4", "-3, 4")]
    assert "no noise variance" in counts.notes[0]
    for rangeless in (plan_regions("sensitivity", response="y"), plan("sensitivity", prior="pc")):
        assert [member.spec.noise_shape for member in rangeless.members] == [0.1, 0.01]
        assert "Setting 3 is left out" in rangeless.notes[1]
    with pytest.raises(InputError, match="nothing to vary"):
        plan_regions("sensitivity", response="cases", family="binomial", trials="size")


def test_a_member_is_the_fit_that_its_spec_gives_alone(frame, base, paper_set):
    assert list(paper_set) == PAPER
    assert paper_set["Beta(1, 1)"].posterior is base.posterior
    np.testing.assert_array_equal(paper_set["Beta(1, 4)"].draws, short_fit(frame, b=4).draws)


def test_each_member_is_one_task_that_can_travel_to_the_scheduler(base, paper_set, monkeypatch):
    schedulers = []

    def travelled(value):
        return pickle.loads(pickle.dumps(value))

    @contextmanager
    def far_away(settings, shared, width):
        schedulers.append(settings.scheduler)
        yield SimpleNamespace(map=lambda task, items: (travelled(task(*travelled((shared, item)))) for item in items))

    monkeypatch.setattr(batch, "open_executor", far_away)
    there = base.refit_set("priors", scheduler="tcp://127.0.0.1:1")
    assert schedulers == ["tcp://127.0.0.1:1"]
    for label, here in paper_set.items():
        np.testing.assert_array_equal(there[label].draws, here.draws)


def test_a_member_that_fails_does_not_cost_the_others(base, monkeypatch):
    def fail_for_pc(spec, *_):
        if spec.prior == "pc":
            raise InputError("Too hard.")
        return base.posterior

    monkeypatch.setattr(batch, "run_fit", fail_for_pc)
    with pytest.warns(UserWarning, match="PC is left out. Too hard."):
        assert list(base.refit_set()) == [label for label in PAPER if label != "PC"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"name": "all"}, "no set 'all'"), ({"draws": 5}, "no setting 'draws' here"), ({"scheduler": "?"}, "address")],
)
def test_a_bad_request_is_refused(base, options, message):
    with pytest.raises(InputError, match=message):
        base.refit_set(**options)
