"""A belief from the posterior R² of an earlier run, widened because the new study is not the old one."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from r2d2core.base.errors import InputError
from r2d2core.priors.asking.answer import Elicited, as_number
from r2d2core.priors.asking.quantiles import fit_beta, judged
from r2d2core.priors.r2_family import fraction

DEFAULT_WIDENING = 2.0
_LEVELS = np.linspace(0.025, 0.975, 39)
_FEWEST_DRAWS = 40
_OTHER_DATA = "The earlier run must be of other data: a belief taken from the same data would count them twice."


def from_r2_draws(r2_draws: ArrayLike, widen: float = DEFAULT_WIDENING, source: str = "") -> Elicited:
    """The median stays, and the spread of logit(R²) about it is multiplied by `widen`."""
    draws, widen = np.ravel(r2_draws), as_number(widen, "The widening factor")
    if not 1 <= widen <= 100:
        raise InputError(f"The widening factor cannot be {widen:g}. Give one from 1 (as it is) to 100, such as 2.")
    if len(draws) < _FEWEST_DRAWS:
        raise InputError(f"The earlier run has only {len(draws)} draws. Use one with at least {_FEWEST_DRAWS}.")
    logits = special.logit(np.quantile(draws, _LEVELS))
    median = np.median(logits)
    values = special.expit(median + widen * (logits - median))
    low, middle, high = map(fraction, np.quantile(draws, [0.05, 0.5, 0.95]))
    run = f"the earlier run '{source}'" if source else "an earlier run"
    stated = f"R² is as in {run} (median {middle}, 90% between {low} and {high}), widened by a factor of {widen:g}."
    answers = {"method": "earlier", "source": source, "widen": widen}
    found = judged(fit_beta(values, _LEVELS), values, _LEVELS, stated, answers)
    return replace(found, checks=(*found.checks, _OTHER_DATA))
