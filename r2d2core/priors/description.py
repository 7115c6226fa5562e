"""The priors of a model, and the gap between a belief and the R² it induces, in plain sentences."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, percent
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.names import parameter_words
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior
from r2d2core.priors.density import inverse_gamma_words
from r2d2core.priors.dispersion import DispersionPrior
from r2d2core.priors.r2_family import Belief, fraction, interval, r2_family

_LARGE_GAP_BELOW = 0.83
_UNREACHED = 0.05
_WIDE = "This prior is much wider than the stated belief. The exact construction matches it."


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


def measure_gap(spec: ModelSpec, r2: Floats) -> Gap:
    """How prior draws of R² compare with the stated belief."""
    if not PRIORS[spec.prior].takes_belief:
        return Gap(
            f"This prior takes no belief about R², but it implies one: the chance that R² is above 0.99 is "
            f"{percent(float(np.mean(r2 > 0.99)))}."
        )
    low, high = interval(r2_family(spec))
    inside = float(np.mean((low <= r2) & (r2 <= high)))
    stated = f"You are 90% sure that R² is between {fraction(low)} and {fraction(high)}"
    if FAMILIES[spec.family].simulated_r2:
        return _count_gap(r2_family(spec), r2, stated, inside)
    if spec.construction == "exact":
        return Gap(f"{stated}, and with the exact construction so is the prior.", inside)
    sure = f"only {inside:.0%} sure" if inside < _LARGE_GAP_BELOW else f"{inside:.0%} sure, which is close"
    return Gap(
        f"{stated}; the published prior, an approximation, is {sure}.",
        inside,
        _WIDE if inside < _LARGE_GAP_BELOW else "",
    )


def unreached_belief(prior: CountPrior) -> tuple[str, ...]:
    """A warning for a fit, if its prior is far from the stated belief."""
    picks = np.arange(20_000) % len(prior.curves.log_s)
    log_w = prior.w.draw_log(np.random.default_rng(0), len(picks))
    gap = measure_gap(prior.spec, special.expit(prior.curves.logit_r2(log_w, picks)))
    return (f"{gap.sentence} {gap.advice}",) if gap.large else ()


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
    noise = inverse_gamma_words(spec.noise_shape, spec.noise_scale)
    lines = model.prior.describe(model) | describe_kernel(model)
    lines |= DispersionPrior(model).describe()
    if model.family.ratio_effects:
        scale = f"the {model.family.words.predictor} at average covariates"
    if model.family.has_noise:
        lines[parameter_words("sigma2")] = f"{noise}, for {scale}."
    intercept = f"Normal with mean {spec.intercept_mean:g} and variance {spec.intercept_variance:g}, for {scale}."
    return lines | {"Intercept": intercept}


def describe_kernel(model: Model) -> dict[str, str]:
    """The part of the description that concerns the kernel's parameters."""
    each = " Each varying slope has its own, with the same prior." if model.spec.varying else ""
    return {
        parameter.heading: parameter.prior(model)[1] + (each if parameter in model.kernel.parameters else "")
        for parameter in model.parameters
    }
