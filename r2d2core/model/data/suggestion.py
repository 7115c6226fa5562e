"""The family that a response's values point to. It is only ever offered: a spec's family is never changed."""

import re

import numpy as np
from scipy import stats

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, number, quote
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.beta import Beta, are_percentages
from r2d2core.model.families.binomial import Binomial
from r2d2core.model.families.gamma import Gamma
from r2d2core.model.families.negative_binomial import NegativeBinomial
from r2d2core.model.families.poisson import Poisson
from r2d2core.model.families.student import Student, robust_centre_and_scale
from r2d2core.model.families.tweedie import Tweedie
from r2d2core.model.remedy import Remedy
from r2d2core.model.response_scale import TRANSFORMS
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.bounds import has_bounds
from r2d2core.tables.table import Table
from r2d2core.tables.values import read_numbers

_FEWEST_VALUES = 10
_SMALL_COUNT = 1
"""Whole numbers that never fall this low may as well be rounded measurements."""
_CLUMPED = 3.0
"""A variance of this many times the mean is more than covariates and location usually explain."""
_SKEWED, _SOME_ZEROS = 1.0, 0.02
_OUTLYING = 5.0
"""In robust sds. A normal sample of 100,000 has a value this far out about one time in twenty."""
_PERCENT = re.compile(r"%|percent|pct|cover", re.IGNORECASE)


def suggest_family(table: Table, spec: ModelSpec) -> Remedy | None:
    """None if the values point to the family in use, or to none. It also serves a spec whose design is refused."""
    if spec.response not in table or spec.trials or spec.censored or spec.error_sd or spec.weights:
        return None
    if has_bounds(table, spec.response):  # Only the Gaussian family takes them.
        return None
    values, exposure = read_numbers(table, spec.response).values, np.ones(len(table))
    if spec.exposure is not None and spec.exposure in table:
        exposure = read_numbers(table, spec.exposure).values
    known = np.isfinite(values) & np.isfinite(exposure) & (exposure > 0)
    values, exposure = values[known], exposure[known]
    if len(values) < _FEWEST_VALUES or not 0 < np.ptp(values) < 1e100:
        return None
    name, reason = _by_support(values, exposure, spec) or _by_outliers(values, spec) or (spec.family, "")
    if name == spec.family or (spec.overdispersion and name == NegativeBinomial.name):
        return None
    if name == Poisson.name and FAMILIES[spec.family].discrete:
        return None
    title = FAMILIES[name].words.title
    sentence = f"{quote(spec.response)} {reason}, which suits the {title} family."
    return Remedy(sentence, f"Use the {title} family", {"family": name})


def suggest_transform(table: Table, spec: ModelSpec) -> Remedy | None:
    """The logarithm, for skewed amounts with bounds. They cannot have the gamma family, which is otherwise offered."""
    if not spec.censored or spec.transform != "none" or spec.response not in table:
        return None
    values = read_numbers(table, spec.response).values
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_VALUES or not 0 < values.min() < values.max() < 1e100 or not _has_long_tail(values):
        return None
    sentence = f"{quote(spec.response)} is always above 0 and has a long upper tail, which suits a logarithm."
    return Remedy(sentence, "Model its logarithm", {"transform": "log"})


def _has_long_tail(values: Floats) -> bool:
    """Skewed, and not through a few outliers alone."""
    return bool(stats.skew(values[values <= np.quantile(values, 0.95)]) > _SKEWED / 2 and stats.skew(values) > _SKEWED)


def _by_support(values: Floats, exposure: Floats, spec: ModelSpec) -> tuple[str, str] | None:
    low, high, zeros, counting = values.min(), values.max(), np.mean(values == 0), FAMILIES[spec.family].discrete
    if low < 0:
        return None
    if np.isin(values, (0, 1)).all():
        return Binomial.name, "is always 0 or 1"
    if low > 0 and high < 100 and are_percentages(values) and _PERCENT.search(spec.response):
        return Beta.name, "looks like percentages, all between 0 and 100"
    if (values % 1 == 0).all() and (low <= _SMALL_COUNT or counting):
        expected = exposure * values.sum() / exposure.sum()
        if (clumping := np.sum(np.square(values - expected) / expected) / (len(values) - 1)) > _CLUMPED:
            return NegativeBinomial.name, f"looks like counts, with a variance {number(clumping)} times their mean"
        return Poisson.name, "looks like counts, with a variance that is not far above their mean"
    if zeros >= _SOME_ZEROS and stats.skew(values) > 0:
        return Tweedie.name, f"is exactly 0 in {zeros:.0%} of the rows, and a positive amount in the rest"
    if spec.transform != "none":
        return None
    if low > 0 and high < 1:
        return Beta.name, "lies between 0 and 1, as a proportion does"
    if _has_long_tail(values):
        if zeros:
            return Tweedie.name, f"has a long upper tail, and is exactly 0 in {counted(np.sum(values == 0), 'row')}"
        return Gamma.name, "is always above 0 and has a long upper tail"
    return None


def _by_outliers(values: Floats, spec: ModelSpec) -> tuple[str, str] | None:
    with np.errstate(all="ignore"):
        modelled = TRANSFORMS[spec.transform](values)
    if not np.isfinite(modelled).all() or (FAMILIES[spec.family].ratio_effects and values.min() >= 0):
        return None
    centre, scale = robust_centre_and_scale(modelled)
    if far := int(np.sum(np.abs(modelled - centre) > _OUTLYING * scale)):
        return Student.name, f"has {counted(far, 'value')} more than {_OUTLYING:g} robust sds from the median"
    return None
