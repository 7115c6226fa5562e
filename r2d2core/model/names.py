"""Numbers and parameter names as they are written for people."""

import re

from r2d2core.base.text import listing
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.family import Family
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.model.terms import TERMS

_MEANINGS = {
    "r2": "Variance explained (R²)",
    "w": "Signal-to-noise ratio (W)",
    "rho": "Spatial range (ρ)",
    "practical_range": "Distance at which correlation falls to 0.05",
    "sigma2": "Noise variance (σ²)",
    "sigma2_theta": "Spatial variance, as a multiple of σ² (σ²θ)",
    "nu": "Smoothness (ν)",
    "anisotropy_ratio": "Longest range over shortest",
    "anisotropy_angle": "Direction of longest range, degrees from east",
    "dependence": "Spatial dependence",
    "tau": "Time scale (τ)",
    "intercept": "Intercept",
}
_COUNT_MEANINGS = _MEANINGS | {"w": "Variance of the signal (W)", "sigma2_theta": "Spatial variance (σ²θ)"}
"""Counts have no noise variance for these to be a multiple of."""
_LENGTHS = ("rho", "practical_range")


def split_name(parameter: str) -> tuple[str, str | None]:
    """'beta[dist]' as ('beta', 'dist'), and 'r2' as ('r2', None)."""
    match = re.fullmatch(r"(\w+)\[(.*)\]", parameter, flags=re.DOTALL)
    return (match[1], match[2]) if match else (parameter, None)


def parameter_words(parameter: str, unit: str | None = None, family: Family | None = None) -> str:
    """A parameter in plain words, with the `unit` of length where it is a distance. Gaussian by default."""
    kind, subject = split_name(parameter)
    words = (_MEANINGS if family is None else _meanings(family)).get(kind, kind) + (
        f", {unit}" if unit and kind in _LENGTHS else ""
    )
    if subject is None:
        return words
    return {
        "beta": f"Effect of {subject}",
        "beta_std": f"Standardised effect of {subject}",
        "rate_ratio": f"Rate ratio of {subject}",
        "mean_ratio": f"Mean ratio of {subject}",
        "odds_ratio": f"Odds ratio of {subject}",
        "phi": f"Share: {component_words(subject)}",
    }.get(kind, f"{words}: {component_words(subject)}")


def _meanings(family: Family) -> dict[str, str]:
    if not family.parameters:
        return _MEANINGS if family.has_noise else _COUNT_MEANINGS
    scale = f" on the {family.r2_scale} scale" if family.r2_scale else ""
    return _MEANINGS | {
        "r2": f"Variance explained{scale} (R²)",
        "residual_variance": f"Residual variance{scale} (s)",
        "sigma2_theta": "Spatial variance, as a multiple of s (σ²θ)",
        "spatial_sd": f"Spatial sd{scale}",
        **{parameter.name: parameter.heading for parameter in family.parameters},
    }


def model_words(spec: ModelSpec) -> str:
    """Such as 'log(zinc) on dist, elev and a spatial effect'."""
    parts = [words for term in TERMS.values() for words in term.short_words(spec)]
    return f"{FAMILIES[spec.family].response_words(spec)} on {listing(parts) or 'a constant'}"


def prior_words(spec: ModelSpec) -> str:
    return PRIORS[spec.prior].short_words(spec)


def component_words(name: str) -> str:
    """A variance component's name in plain words."""
    kind, colon, subject = name.partition(":")
    term = next((term for term in TERMS.values() if kind + colon in term.labels), None)
    return name if term is None else term.labels[kind + colon].format(term.subject_words(subject))
