"""The models that are calibrated. A new prior or component needs an entry in `SCENARIOS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from r2d2core.model.data.derived import fit_smooths
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.studies.counts import draw_counts
from r2d2core.studies.dispersed import draw_dispersed
from r2d2core.studies.row_facts import WithRowFacts
from r2d2core.studies.time_terms import with_times
from r2d2core.studies.truth import Truth, draw_measurements

BASE: dict[str, Any] = {
    "response": "y",
    "raw_response": True,
    "intercept_mean": 1.0,
    "intercept_variance": 2.0,
    "noise_shape": 4.0,
    "noise_scale": 6.0,
    "a": 2.0,
    "b": 4.0,
}
"""The default priors on the intercept and the noise are too wide to simulate from, and scale with the response."""
SAMPLING: dict[str, Any] = {"thin": 4, "warmup": 15}

_SIDE = 1000.0
_GRID_WIDTH, _BLOCKS = 6, 4


@dataclass(frozen=True)
class Scenario:
    """choices: `ModelSpec` values over `BASE`. sampling: `FitSettings` values over `SAMPLING`.
    levels: of the group 'g', if any. repeats: rows to a site. size: exposure or trials, for counts.
    times: how many the rows are spread over, for the time column 't'.
    """

    title: str
    choices: Mapping[str, Any]
    replicates: int = 100
    rows: int = 24
    covariates: int = 3
    levels: int = 0
    repeats: int = 1
    times: int = 0
    size: float | None = None
    simulate: Callable[[ModelSpec, Design, np.random.Generator], Truth] = draw_measurements
    sampling: Mapping[str, Any] = field(default_factory=dict)

    @property
    def spec(self) -> ModelSpec:
        covariates = [f"x{number + 1}" for number in range(self.covariates)]
        return ModelSpec(**{**BASE, "covariates": covariates, "groups": ["g"] * bool(self.levels), **self.choices})

    def draw_design(self, rng: np.random.Generator) -> Design:
        """Correlated covariates, and sites at random in a square; regions lie on a grid. The response is zero."""
        kernel, site = self.spec.kernel, np.arange(self.rows) // self.repeats
        x = rng.standard_normal((self.rows, self.covariates)) + rng.standard_normal((self.rows, 1))
        places, edges = _SIDE * rng.random((site[-1] + 1, 2)), None
        if kernel == "leroux":
            places = np.column_stack(np.divmod(np.arange(len(places)), _GRID_WIDTH)).astype(float)
            edges = np.argwhere(np.triu(np.abs(places[:, None] - places).sum(-1) == 1))
        design = design_from_arrays(
            None,
            (x - x.mean(axis=0)) / x.std(axis=0, ddof=1),
            places[site],
            groups={"g": rng.permutation(self.rows) % self.levels} if self.levels else None,
            size=self.size,
            blocks=site % _BLOCKS if kernel == "blocked" else None,
            edges=edges,
        )
        design = with_times(design, self.times, rng)
        return replace(design, smooths=fit_smooths(self.spec.right_side, design.x, design.columns))


def _core_scenarios() -> dict[str, Scenario]:
    """Those with groups have the default Beta(1, 1), whose tails are the harder ones."""
    return {
        f"{construction}-{allocation}{'-groups' * grouped}": Scenario(
            f"{construction.title()} construction, {allocation} allocation{', groups' * grouped}",
            {"construction": construction, "allocation": allocation} | ({"a": 1, "b": 1} if grouped else {}),
            replicates=500,
            levels=5 * grouped,
        )
        for construction, allocation, grouped in product(("published", "exact"), ("pooled", "separate"), (False, True))
    }


_POOL: dict[str, Any] = {"belief": {"low": (2, 10), "high": (12, 4)}, "belief_weight": {"low": 2}}
_LONG: dict[str, Any] = {"range_log_mean": 0.0, "a": 20, "b": 2}
_CLASSICAL = {"coefficient_variance": 0.5, "variance_shape": 3, "variance_scale": 2}


def _counts(title: str, family: str, size: float | None, choices: Mapping[str, Any], **layout: Any) -> Scenario:
    """The baseline is stated, because a prior that depends on the response cannot be calibrated."""
    model = {"family": family, "baseline": 0.4, "intercept_mean": -0.7, "intercept_variance": 0.5, **choices}
    usual: dict[str, Any] = {"replicates": 80, "covariates": 2, "sampling": {"thin": 3, "warmup": 10}}
    return Scenario(title, model, size=size, simulate=draw_counts, **usual | layout)


def _dispersed(title: str, family: str, median: float, size: float | None = None, **choices: Any) -> Scenario:
    """The priors are narrower than the defaults, whose tails give values that no number can hold."""
    model = {"family": family, "dispersion_median": median, "dispersion_log_sd": 0.7, "intercept_variance": 0.5}
    sampling = {"thin": 3, "warmup": 10}
    return Scenario(title, model | choices, 60, covariates=1, size=size, simulate=draw_dispersed, sampling=sampling)


SCENARIOS: dict[str, Scenario] = _core_scenarios() | {
    "long-range": Scenario("A range near the study area's size, little noise", _LONG, rows=50, covariates=1),
    "long-range-exact": Scenario(
        "The same under the exact construction", _LONG | {"construction": "exact"}, rows=50, covariates=1
    ),
    "vague-spherical": Scenario(
        "Vague prior, spherical kernel, groups",
        {"prior": "vague", "kernel": "spherical", "range_median": 500, **_CLASSICAL},
        levels=5,
    ),
    "pc-squared-exponential": Scenario(
        "PC prior, squared exponential kernel, repeated sites",
        {"prior": "pc", "kernel": "squared-exponential", "pc_range": 50, "pc_sd_ratio": 4, **_CLASSICAL},
        repeats=2,
    ),
    "pc-anisotropic": Scenario(
        "PC prior in the response's units, anisotropic Matérn 3/2",
        {"prior": "pc", "kernel": "matern", "nu": 1.5, "anisotropic": True, "pc_range": 30, "pc_sd": 8, **_CLASSICAL},
    ),
    "estimated-smoothness": Scenario(
        "Matérn with nu estimated", {"kernel": "matern", "nu": "estimate", "a": 4, "b": 2}, covariates=1
    ),
    "kumaraswamy-leroux": Scenario(
        "Kumaraswamy prior on R², Leroux regions",
        {"construction": "exact", "r2_distribution": "kumaraswamy", "kernel": "leroux", "a": 3, "b": 2},
    ),
    "pool-published": Scenario("Two weighted beliefs, published construction", _POOL),
    "pool-exact": Scenario(
        "Two weighted beliefs, exact construction, a stated share of location",
        _POOL | {"construction": "exact", "location_share": 0.3, "concentration": 3},
    ),
    "half-blocked": Scenario(
        "Half of the variance to space, blocked kernel", {"allocation": "half", "kernel": "blocked", "block": "block"}
    ),
    "varying-slope": Scenario("A spatially varying slope", {"varying": ["x1"], "a": 4, "b": 2}, covariates=2),
    "no-space-fixed-shares": Scenario(
        "No spatial term, fixed shares, groups", {"kernel": "none", "shares": {"fixed": 0.7, "g": 0.3}}, levels=5
    ),
    "poisson": _counts("Poisson counts with an exposure", "poisson", 5, {}, covariates=0),
    "poisson-leroux": _counts(
        "Poisson counts in Leroux regions, overdispersion", "poisson", 10, {"kernel": "leroux", "overdispersion": True}
    ),
    "binomial-separate": _counts(
        "Positives out of trials, separate allocation, groups, repeated sites",
        "binomial",
        8,
        {"allocation": "separate"},
        levels=4,
        repeats=2,
    ),
    "binary": _counts("A 0/1 response", "binomial", None, {}),
    "smooth": Scenario("Two smooths, published construction", {"smooth": ["x1", "x2"], "a": 4, "b": 2}, replicates=80),
    "smooth-slopes-exact": Scenario(
        "A smooth and slopes by group, exact construction, separate allocation",
        {"smooth": ["x1"], "terms": ["(x2|g)"], "construction": "exact", "allocation": "separate"},
        replicates=80,
        levels=4,
    ),
    "slopes": Scenario(
        "Slopes by group, published construction", {"terms": ["(x1|g)"], "a": 4, "b": 2}, replicates=80, levels=4
    ),
    "poisson-smooth-slopes": _counts(
        "Poisson counts, a smooth and slopes by group", "poisson", 5, {"smooth": ["x1"], "terms": ["(x2|g)"]}, levels=4
    ),
    "weights-exact": Scenario(
        "Weights, exact construction", {"construction": "exact"}, 80, simulate=WithRowFacts(weights=True)
    ),
    "known-errors-pc": Scenario(
        "Known errors and weights, PC prior",
        {"prior": "pc", "pc_range": 50, "pc_sd_ratio": 4, **_CLASSICAL},
        80,
        simulate=WithRowFacts(weights=True, errors=True),
        sampling={"thin": 3, "warmup": 10},
    ),
    "censored": Scenario(
        "Bounds on both sides", {}, 80, simulate=WithRowFacts(bounds=True), sampling={"thin": 3, "warmup": 10}
    ),
    "censored-exact": Scenario(
        "Bounds, known errors and weights, exact construction",
        {"construction": "exact"},
        80,
        simulate=WithRowFacts(weights=True, errors=True, bounds=True),
        sampling={"thin": 3, "warmup": 10},
    ),
    "negative-binomial": _dispersed("Negative binomial with an exposure", "negative-binomial", 2, 3, baseline=2.0),
    "gamma": _dispersed("Gamma, exact construction", "gamma", 4, construction="exact"),
    "tweedie": _dispersed("Tweedie with an exposure", "tweedie", 1, 2, baseline=2.0),
    "beta": _dispersed(
        "Beta, exact construction", "beta", 60, baseline=0.4, construction="exact", intercept_mean=0, b=8
    ),
    "student": _dispersed("Student t", "student", 0.5),
    "time-stations": Scenario(
        "Stations over time, an AR(1) changing field, the Kronecker solver",
        {"time": "t", "a": 4, "b": 2},
        replicates=80,
        covariates=1,
        repeats=3,
        times=4,
        sampling={"solver": "kronecker", "thin": 2},
    ),
    "time-scattered": Scenario(
        "Scattered sites, a field for each time, exact construction, the Vecchia solver",
        {"time": "t", "space_time": "independent", "construction": "exact", "a": 4, "b": 2},
        replicates=80,
        covariates=1,
        times=5,
        sampling={"solver": "vecchia", "neighbours": 48, "thin": 2},
    ),
    "time-poisson-leroux": _counts(
        "Poisson counts in Leroux regions over time, the Kronecker solver",
        "poisson",
        10,
        {"kernel": "leroux", "time": "t"},
        covariates=1,
        repeats=3,
        times=3,
        sampling={"solver": "kronecker", "thin": 3, "warmup": 10},
    ),
    "gibbs": Scenario(
        "The Gibbs sampler, groups, repeated sites",
        {"a": 4, "b": 4},
        levels=5,
        repeats=2,
        sampling={"sampler": "gibbs", "thin": 60, "warmup": 300},
    ),
}
