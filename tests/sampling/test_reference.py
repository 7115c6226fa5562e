"""The sampler against reference_posteriors.json.

Those quantiles come from a separate importance sampler, itself checked against PyMC's NUTS. bench471.csv is simulated.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from arviz_stats.base import array_stats

from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.samples import SAMPLES
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.collapsed.surrogate import Surrogate
from r2d2core.tables.reading import read_table
from tests.chance import LIMIT

CASES = json.loads(Path(__file__).with_name("reference_posteriors.json").read_text())
FILES = {"meuse.csv": SAMPLES["meuse"].path, "bench471.csv": Path(__file__).parents[2] / "benchmarks/bench471.csv"}


def fit(number, construction):
    case = CASES[number]
    settings = {name: case[name] for name in ("response", "transform", "coords", "covariates", "a", "b")}
    spec = ModelSpec(**settings, groups=case["group"] or (), construction=construction)
    return run_fit(spec, build_design(read_table(FILES[case["file"]]), spec), FitSettings(cores=1, target_ess=3000))


fitted = cache(fit)


def largest_gap(posterior, number, construction):
    """How far the share of draws below each reference quantile is from its level, in joint Monte Carlo errors."""
    reference, gaps = dict(CASES[number][construction]), []
    reference_size = reference.pop("effective_size")
    for name, quantiles in reference.items():
        draws = posterior.draws[name]
        for level, quantile in zip(CASES[number]["quantiles"], quantiles, strict=True):
            size = array_stats.ess(draws, method="quantile", prob=level)
            error = np.sqrt(level * (1 - level) * (1 / size + 1 / reference_size))
            gaps.append((abs(np.mean(draws < quantile) - level) / error, name, level))
    return max(gaps)


@pytest.mark.parametrize("construction", ["published", "exact"])
@pytest.mark.parametrize("number", range(len(CASES)))
def test_every_reference_posterior_is_matched(number, construction):
    gap, *where = largest_gap(fitted(number, construction), number, construction)
    assert gap < LIMIT, where


def test_the_comparison_tells_neighbouring_posteriors_apart():
    assert largest_gap(fitted(1, "published"), 1, "exact")[0] > LIMIT
    assert largest_gap(fitted(1, "published"), 0, "published")[0] > LIMIT


def test_a_wrong_surrogate_moves_the_nodes_and_not_the_posterior(monkeypatch):
    estimate = Surrogate.estimate

    def favouring_long_ranges(self, z, offsets):
        right = estimate(self, z, offsets)
        return right._replace(log_density=right.log_density + np.tanh(z[:, -1] + 2))

    monkeypatch.setattr(Surrogate, "estimate", favouring_long_ranges)
    posterior = fit(0, "published")
    assert not np.array_equal(posterior.trace.psi, fitted(0, "published").trace.psi)
    assert largest_gap(posterior, 0, "published")[0] < LIMIT
