"""A response simulated from the prior with weights, known errors or bounds. Like `truth`, it stands on its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Design
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.spec import ModelSpec
from r2d2core.studies.truth import Truth, draw_measurements

_LOWER_LIMITS, _UPPER_LIMITS = (-1.0, 1.0), (3.0, 5.0)
"""Under the scenarios' priors about a third of the values lie below their lower limit, and a tenth above the upper."""


@dataclass(frozen=True)
class WithRowFacts:
    """The weights, errors and limits are drawn before the response, and so say nothing about it."""

    weights: bool = False
    errors: bool = False
    bounds: bool = False

    def __call__(self, spec: ModelSpec, design: Design, rng: np.random.Generator) -> Truth:
        truth, rows = draw_measurements(spec, design, rng), len(design)
        relative = np.exp(rng.standard_normal(rows)) if self.weights else np.ones(rows)
        relative /= relative.mean()
        known = np.square(rng.uniform(0, 2, rows)) if self.errors else np.zeros(rows)
        value = rng.normal(truth.signal, np.sqrt(truth.parameters["sigma2"] * relative + known))
        y = (
            np.clip(value, rng.uniform(*_LOWER_LIMITS, rows), rng.uniform(*_UPPER_LIMITS, rows))
            if self.bounds
            else value
        )
        side = np.sign(value - y).astype(np.int64)

        def log_likelihood(signals: Floats, draws: Mapping[str, Floats]) -> Floats:
            sds = np.sqrt(draws["sigma2"][:, None] * relative + known)
            gaps = (signals - y) / sds
            return np.where(side == 0, -np.square(gaps) / 2 - np.log(sds), special.log_ndtr(side * gaps)).sum(-1)

        return replace(truth, y=y, log_likelihood=log_likelihood, facts=RowFacts(relative, known, side))
