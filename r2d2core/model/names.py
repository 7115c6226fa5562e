"""Numbers and parameter names as they are written for people."""

import re
from typing import TYPE_CHECKING

from r2d2core.base.text import counted, listing
from r2d2core.model.families import COUNT_FAMILIES
from r2d2core.model.spec import ModelSpec

if TYPE_CHECKING:
    pass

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
    "intercept": "Intercept",
}
_COUNT_MEANINGS = _MEANINGS | {"w": "Variance of the signal (W)", "sigma2_theta": "Spatial variance (σ²θ)"}
"""Counts have no noise variance for these to be a multiple of."""
_LENGTHS = ("rho", "practical_range")

FAMILY_WORDS = {"gaussian": "Measurement", "poisson": "Count (Poisson)", "binomial": "Positives (binomial)"}
KERNEL_WORDS = {
    "exponential": "Exponential",
    "matern": "Matérn",
    "squared-exponential": "Squared exponential",
    "spherical": "Spherical",
    "compound-symmetry": "Equal for all pairs (compound symmetry)",
    "blocked": "Equal within blocks",
    "leroux": "Neighbouring regions (Leroux)",
    "none": "No spatial effect",
    "function": "Your own function",
    "matrix": "Your own matrix",
}
_NAMED_KERNELS = {"matern": "Matérn", "leroux": "Leroux"}


def model_words(spec: ModelSpec) -> str:
    """Such as 'log(zinc) on dist, elev and a spatial effect'."""
    response = spec.response if spec.transform == "none" else f"{spec.transform}({spec.response})"
    if spec.family == "poisson":
        response += f" per {spec.exposure}" * bool(spec.exposure) + " (Poisson)"
    elif spec.family == "binomial":
        response += f" out of {spec.trials}" * bool(spec.trials) + " (binomial)"
    covariates = list(spec.all_covariates)
    parts = covariates if len(covariates) <= 4 else [counted(len(covariates), "covariate")]
    parts += [f"{group} (group)" for group in spec.groups]
    if spec.kernel != "none":
        form = "" if spec.kernel == "exponential" else f" ({_NAMED_KERNELS.get(spec.kernel, spec.kernel)})"
        parts.append(f"a spatial effect{form}" + " with varying slopes" * bool(spec.varying))
    parts += ["overdispersion"] * spec.overdispersion
    return f"{response} on {listing(parts) or 'a constant'}"


def prior_words(spec: ModelSpec) -> str:
    """Such as 'R² ~ Beta(1, 4), published'."""
    if spec.prior != "r2d2":
        return {"vague": "vague", "pc": "penalised complexity"}[spec.prior]
    construction = "matched by simulation" if spec.family in COUNT_FAMILIES else spec.construction
    return f"R² ~ {spec.r2_distribution.capitalize()}({spec.a:.3g}, {spec.b:.3g}), {construction}"


def predictor_words(family: str, response: str) -> str:
    """What the effects add up to."""
    return f"the {COUNT_FAMILIES[family].words.predictor} of {response}" if family in COUNT_FAMILIES else response


def split_name(parameter: str) -> tuple[str, str | None]:
    """'beta[dist]' as ('beta', 'dist'), and 'r2' as ('r2', None)."""
    match = re.fullmatch(r"(\w+)\[(.*)\]", parameter, flags=re.DOTALL)
    return (match[1], match[2]) if match else (parameter, None)


def component_words(name: str) -> str:
    """A variance component's name in plain words."""
    if name.startswith("varying:"):
        return f"Varying slope of {name.removeprefix('varying:')}"
    return {"fixed": "Covariates", "spatial": "Spatial effect", "overdispersion": "Overdispersion"}.get(name, name)


def parameter_words(parameter: str, unit: str | None = None, *, counts: bool = False) -> str:
    """A parameter in plain words, with the `unit` of length where it is a distance."""
    kind, subject = split_name(parameter)
    words = (_COUNT_MEANINGS if counts else _MEANINGS).get(kind, kind) + (
        f", {unit}" if unit and kind in _LENGTHS else ""
    )
    if subject is None:
        return words
    return {
        "beta": f"Effect of {subject}",
        "beta_std": f"Standardised effect of {subject}",
        "rate_ratio": f"Rate ratio of {subject}",
        "odds_ratio": f"Odds ratio of {subject}",
        "phi": f"Share: {component_words(subject)}",
    }.get(kind, f"{words}: {component_words(subject)}")
