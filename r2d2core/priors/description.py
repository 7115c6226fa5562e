"""The priors of a model, and the gap between a belief and the R² it induces, in plain sentences."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, number, percent
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.kernel_prior import PC_RANGE_FRACTION, STRETCH_SD, log_range_mean
from r2d2core.model.kernels import NU_BOUNDS
from r2d2core.model.names import component_words, parameter_words
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.beta_prime import GeneralisedBetaPrime
from r2d2core.priors.count_prior import CountPrior
from r2d2core.priors.count_r2 import baseline_rate
from r2d2core.priors.elicitation import Belief, interval
from r2d2core.priors.r2_family import r2_family
from r2d2core.priors.shares import dirichlet_weights, fixed_shares

PRIOR_NAMES = {"r2d2": "R2D2", "vague": "Vague", "pc": "Penalised complexity (PC)"}
CONSTRUCTIONS = {
    "published": "the paper's construction, which approximates it",
    "exact": "the exact construction, this project's extension of the paper",
}
_LARGE_GAP_BELOW = 0.83
_UNREACHED = 0.05
_WIDE = "This prior is much wider than the stated belief. The exact construction matches it."
_Z_95 = 1.6448536
_LISTED_SHARES = 8


@dataclass(frozen=True)
class Gap:
    """`inside` is the part of the induced R² within the belief's central 90% interval, where there is a belief.

    There is `advice` where the gap is large.
    """

    sentence: str
    inside: float | None = None
    advice: str = ""

    @property
    def large(self) -> bool:
        return bool(self.advice)


def belief_name(belief: Belief) -> str:
    return f"{type(belief).__name__}({number(belief.a)}, {number(belief.b)})"


def fraction(value: float) -> str:
    """A value of R², with as many decimals as it takes to tell it from 0 and 1, up to four."""
    edge = min(value, 1 - value)
    if edge < 0.0001:
        return "under 0.0001" if value < 0.5 else "over 0.9999"
    return f"{value:.{2 if edge >= 0.02 else 3 if edge >= 0.002 else 4}f}"


def measure_gap(spec: ModelSpec, r2: Floats) -> Gap:
    """How prior draws of R² compare with the stated belief."""
    if spec.prior != "r2d2":
        return Gap(
            f"This prior takes no belief about R², but it implies one: the chance that R² is above 0.99 is "
            f"{percent(float(np.mean(r2 > 0.99)))}."
        )
    low, high = interval(r2_family(spec))
    inside = float(np.mean((low <= r2) & (r2 <= high)))
    stated = f"You are 90% sure that R² is between {fraction(low)} and {fraction(high)}"
    if spec.family != "gaussian":
        return _count_gap(r2_family(spec), r2, stated, inside)
    if spec.construction == "exact":
        return Gap(f"{stated}, and with the exact construction so is the prior.", inside)
    sure = f"only {inside:.0%} sure" if inside < _LARGE_GAP_BELOW else f"{inside:.0%} sure, which is close"
    return Gap(
        f"{stated}; the published prior, an approximation, is {sure}.", inside, _WIDE * (inside < _LARGE_GAP_BELOW)
    )


def unreached_belief(prior: CountPrior) -> tuple[str, ...]:
    """A warning for a fit, if its prior is far from the stated belief."""
    picks = np.arange(20_000) % len(prior.curves.log_s)
    log_w = prior.w.draw_log(np.random.default_rng(0), len(picks))
    gap = measure_gap(prior.spec, special.expit(prior.curves.logit_r2(log_w, picks)))
    return (f"{gap.sentence} {gap.advice}",) * gap.large


def _count_gap(belief: Belief, r2: Floats, stated: str, inside: float) -> Gap:
    """The gap is the largest difference between the two chances that R² is below some value."""
    levels = np.linspace(0.005, 0.995, 199)
    gap = np.abs(np.searchsorted(np.sort(r2), belief.quantile(levels), "right") / len(r2) - levels).max()
    low, high, highest = np.quantile(r2, [0.05, 0.95, 0.999])
    points = counted(max(round(100 * gap), 1), "percentage point")
    sentence = (
        f"{stated}; the closest prior is 90% sure of {fraction(low)} to {fraction(high)}. "
        f"The largest gap between their cumulative chances is {points}."
    )
    if gap <= _UNREACHED:
        return Gap(sentence, inside)
    cause = (
        f"at this baseline R² hardly rises above {fraction(highest)}, however large W is. State a lower belief, or "
        "check the baseline"
        if highest < belief.quantile(0.95)
        else "R² also varies with the shares, the kernel and chance, which no prior on W can undo. State a wider "
        "belief, or accept this prior"
    )
    return Gap(sentence, inside, f"Your belief cannot be reached: {cause}.")


def describe_priors(spec: ModelSpec, design: Design) -> dict[str, str]:
    """A heading and a sentence or two for each prior in the model, as plain text."""
    model = build_model(spec, design)
    scale = f"{design.response.label} {'in its own units' if spec.raw_response else 'after standardising'}"
    noise = _inverse_gamma(spec.noise_shape, spec.noise_scale)
    lines = (_r2d2(model) if spec.prior == "r2d2" else _classical(model)) | describe_kernel(model)
    if model.family.counts:
        scale = f"the {model.family.words.predictor} at average covariates"
    else:
        lines[parameter_words("sigma2")] = f"{noise}, for {scale}."
    intercept = f"Normal with mean {spec.intercept_mean:g} and variance {spec.intercept_variance:g}, for {scale}."
    return lines | {"Intercept": intercept}


def count_r2_words(model: Model) -> str:
    """What R² means for counts, with the baseline at which it is taken."""
    words, spec = model.family.words, model.spec
    size = spec.exposure or spec.trials
    per = f" per unit of {size}" if spec.exposure else ""
    source = "as in the data" if spec.baseline is None else "as you stated"
    return (
        f"R² is the part of the variance in the observed {words.mean}s ({spec.response}{f' / {size}' if size else ''}) "
        f"that is not sampling noise, at an overall {words.mean} of {number(baseline_rate(model))}{per}, {source}."
        + f" More {words.size} {'means' if spec.exposure else 'mean'} less noise, and so a higher R²."
        * bool(size)
    )


def matched_words(w: GeneralisedBetaPrime) -> str:
    return f"Generalised beta prime, GBP(α₁ = {w.a:g}, α₂ = {w.b:g}, 1, α₃ = {w.scale:g})"


def _r2d2(model: Model) -> dict[str, str]:
    belief = r2_family(model.spec)
    low, high = interval(belief)
    stated = f"{belief_name(belief)}: 90% between {fraction(low)} and {fraction(high)}, with median "
    stated += fraction(float(belief.quantile(0.5)))
    if model.family.counts:
        matched = f"{matched_words(CountPrior(model).w)}, chosen by simulation to bring R² closest to that belief."
        lines = {
            parameter_words("r2"): f"{stated}. {count_r2_words(model)}",
            parameter_words("w", counts=True): matched,
        }
    else:
        lines = {parameter_words("r2"): f"{stated}. The R2D2 prior uses {CONSTRUCTIONS[model.spec.construction]}."}
    return lines | {"Shares of the signal (φ)": _shares(model)}


def listed_shares(model: Model, values: list[str]) -> str:
    """Each component's name and its value, with the middle of a long list left out."""
    pairs = [f"{component_words(name)} {value}" for name, value in zip(model.names, values, strict=True)]
    if len(pairs) > _LISTED_SHARES:
        pairs[_LISTED_SHARES - 2 : -1] = [f"{len(pairs) - _LISTED_SHARES + 1} others"]
    return ", ".join(pairs)


def _shares(model: Model) -> str:
    if len(model.names) == 1:
        return f"{component_words(model.names[0])}: the only component, so it has the whole signal."
    if (fixed := fixed_shares(model)) is not None:
        return f"Fixed: {listed_shares(model, [f'{100 * share:.3g}%' for share in fixed])}."
    weights = [number(weight) for weight in dirichlet_weights(model)]
    return f"Dirichlet, with these weights: {listed_shares(model, weights)}."


def _classical(model: Model) -> dict[str, str]:
    spec, roles = model.spec, {part.role for part in model.low_rank}
    counts, predictor = model.family.counts, model.family.words.predictor
    unit = f"on the scale of the {predictor}" if counts else "as a multiple of the noise variance"
    vague = f"{_inverse_gamma(spec.variance_shape, spec.variance_scale)}, {unit}."
    lines = {"Prior": f"{PRIOR_NAMES[spec.prior]}: each variance has its own prior, and R² has none."}
    if "covariates" in roles:
        lines["Coefficients"] = f"Normal with mean 0 and variance {spec.coefficient_variance:g}, per sd of a covariate."
    if "group" in roles:
        lines["Variance of each grouping"] = vague
    if "rows" in roles:
        lines["Variance of overdispersion"] = vague
    if model.fields and spec.prior == "vague":
        lines["Spatial variance"] = vague
    elif model.fields:
        in_units = spec.pc_sd is not None
        bound = (
            f"{spec.pc_sd:g} units of {model.design.response.label}" if in_units else f"{spec.pc_sd_ratio:g} noise sds"
        )
        if counts:
            bound = f"{spec.pc_sd or spec.pc_sd_ratio:g} {unit}"
        lines["Spatial standard deviation"] = f"Exponential, with a {_chance(spec.pc_sd_probability)} above {bound}."
    return lines


def describe_kernel(model: Model) -> dict[str, str]:
    """The part of the description that concerns the kernel's parameters."""
    lines = {
        "range": (parameter_words("rho"), _range(model)),
        "smoothness": (parameter_words("nu"), "Uniform on a log scale from {:g} to {:g}.".format(*NU_BOUNDS)),
        "stretch": (
            "Anisotropy",
            "Every direction is equally likely, and the longest range is under "
            f"{math.exp(STRETCH_SD * math.sqrt(-2 * math.log(0.05))):.1f} times the shortest with a 95% chance.",
        ),
        "dependence": (parameter_words("dependence"), "Uniform between 0 and 1."),
    }
    each = " Each varying slope has its own, with the same prior." if len(model.fields) > 1 else ""
    return {heading: text + each for kind, (heading, text) in lines.items() if kind in model.kinds}


def _range(model: Model) -> str:
    spec, sites = model.spec, model.design.sites
    if spec.prior == "pc":
        bound = PC_RANGE_FRACTION * sites.scale if spec.pc_range is None else spec.pc_range
        return f"Inverse exponential, with a {_chance(spec.pc_range_probability)} below {number(bound)} {sites.unit}."
    median, factor = sites.scale * math.exp(log_range_mean(spec, sites)), math.exp(_Z_95 * spec.range_log_sd)
    return (
        f"Log-normal with median {number(median)} {sites.unit}, "
        f"and 90% between {number(median / factor)} and {number(median * factor)}."
    )


def _chance(probability: float) -> str:
    return f"{100 * probability:.3g}% chance of being"


def _inverse_gamma(shape: float, scale: float) -> str:
    return f"Inverse gamma with shape {shape:g} and scale {scale:g}"
