"""The parameters of a fit, named in its own units."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Column, Design
from r2d2core.model.names import parameter_words
from r2d2core.results.posterior import Posterior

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
