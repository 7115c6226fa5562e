"""The parameters of a fit, named in its own units."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import listing
from r2d2core.model.design import Column, Design
from r2d2core.model.names import parameter_words, split_name
from r2d2core.results.posterior import Posterior

_VAST = 1e6
"""A factor that no reader would take at face value."""
_WITH_PRODUCTS = (
    " For a covariate in an interaction or a power, the effect in this table holds at zero and at the reference levels,"
    " and the standardised effect holds at the averages, as do the findings and the chart."
)


def fitted_words(posterior: Posterior, parameter: str) -> str:
    """`parameter_words` in the units and the family of a fit."""
    words = parameter_words(parameter, posterior.design.sites.unit, posterior.model.family)
    timeline = posterior.design.timeline
    return f"{words}, {timeline.unit}" if parameter == "tau" and timeline else words


def round_steps(design: Design) -> list[float]:
    """For each column of X, the change that its effect is told for: the largest power of ten within two sds.

    It is never less than the gap between two values, so a level or a 0/1 column has the step 1.
    """
    steps = []
    for column, values in zip(design.columns, design.x.T, strict=True):
        gap = float(f"{column.scale * np.diff(np.unique(values)).min(initial=np.ptp(values)):.3g}")
        steps.append(max(float(10 ** np.floor(np.log10(2 * column.scale))), gap))
    return steps


def central_effect(posterior: Posterior, column: Column) -> Floats:
    """Draws of the effect per unit. Unlike beta, it holds at the averages of whatever the column interacts with."""
    if not posterior.design.inputs:
        return posterior.draws[f"beta[{column.name}]"]
    return posterior.draws[f"beta_std[{column.name}]"] * posterior.design.response.scale / column.scale


def effects_are_factors(posterior: Posterior) -> bool:
    """Whether an effect multiplies the response in its own units, or its rate or odds."""
    return posterior.model.family.ratio_effects or posterior.design.response.transform == "log"


def vast_values(posterior: Posterior) -> str:
    """Why some rows of the summary hold numbers such as 1e+138. Empty if none does."""
    ratios, unbounded = [], []
    for name, low, median, high in posterior.summary[["parameter", "q2.5", "median", "q97.5"]].to_numpy():
        if split_name(name)[0].endswith("_ratio") and split_name(name)[1]:
            ratios += [name] if high > _VAST or low < 1 / _VAST else []
        elif low > 0 and high > _VAST * median:
            unbounded.append(name)
    sentences = []
    if ratios:
        sentences.append(
            f"Do not quote the extreme values of {listing(ratios, 4)}. A ratio is for one whole unit of its covariate, "
            "which is either far more than the data span or an effect that they do not limit. The findings give each "
            "effect for a step within the data."
        )
    if unbounded:
        sentences.append(
            f"The data set no upper limit to {listing(unbounded, 4)}: the 97.5% value, the mean and the sd come from "
            "the tail of the prior. Quote the median and the lower end."
        )
    return " ".join(sentences)


def effect_units(posterior: Posterior) -> str:
    """What the effects in the summary are measured in. Empty if it has none."""
    if not posterior.design.columns:
        return ""
    ratio, response = posterior.model.family.words.ratio, posterior.design.response.label
    per_unit = f"An effect is the change in {posterior.model.family.predictor_words(response)} per unit of a covariate"
    centred = any(part.centre for column in posterior.design.columns for part in column.parts)
    where = _WITH_PRODUCTS if centred else ""
    if ratio:
        return f"{per_unit}, and its {ratio} is per unit too. A standardised effect is per sd.{where}"
    return f"{per_unit}. A standardised effect is per sd of the covariate, in sds of {response}.{where}"
