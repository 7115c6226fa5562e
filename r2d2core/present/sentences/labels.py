"""The parameters of a fit, named in its own units."""

from r2d2core.model.names import parameter_words
from r2d2core.results.posterior import Posterior


def fitted_words(posterior: Posterior, parameter: str) -> str:
    """`parameter_words` in the units and the family of a fit."""
    return parameter_words(parameter, posterior.design.sites.unit, counts=not posterior.model.family.has_noise)


def effect_units(posterior: Posterior) -> str:
    """What the effects in the summary are measured in. Empty if it has none."""
    if not posterior.design.columns:
        return ""
    ratio, response = posterior.model.family.words.ratio, posterior.design.response.label
    per_unit = f"An effect is the change in {posterior.model.family.predictor_words(response)} per unit of a covariate"
    if ratio:
        return f"{per_unit}, and its {ratio} is per unit too. A standardised effect is per sd."
    return f"{per_unit}. A standardised effect is per sd of the covariate, in sds of {response}."
