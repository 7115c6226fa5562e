"""What a fit found, in a few plain sentences."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, listing, number, percent, quote
from r2d2core.model.components import Model
from r2d2core.model.data.separation import find_separation
from r2d2core.model.design import Column, Design
from r2d2core.model.names import component_words
from r2d2core.present.sentences.curves import curve_sentences, curved_columns
from r2d2core.present.sentences.influence import conflict_sentences, dependence_sentences
from r2d2core.present.sentences.labels import central_effect, effects_are_factors, round_steps
from r2d2core.present.sentences.products import held_words, is_product, product_setting
from r2d2core.results.parameters import ratio
from r2d2core.results.posterior import Posterior
from r2d2core.results.quantiles import INTERVAL
from r2d2core.results.sites import trend_draws

CLEAR = 0.975
"""A sign is called clear at this probability, where the 95% interval stops covering zero."""
_MAX_EFFECTS = _MAX_SHARES = 4
_LEVELS = [0.025, 0.5, 0.975]
_UNINFORMED = 0.85
"""The width of an interval for the dependence that is nearly its uniform prior's, 0.95."""


@dataclass(frozen=True)
class Findings:
    """Sentences of plain text that quote posterior medians and 95% intervals, in the order in which they are told."""

    cautions: list[str]
    effects: list[str]
    variance: list[str]
    times: list[str]
    details: list[str]


def sorted_findings(posterior: Posterior) -> Findings:
    cautions = [] if posterior.convergence.converged else ["The chains have not converged: treat these as provisional."]
    cautions += conflict_sentences(posterior)
    effects = effect_sentences(posterior)
    details = [*effects[_MAX_EFFECTS:], *_reach(posterior), *_exceeding(posterior)]
    leading = [*effects[:_MAX_EFFECTS], *_slopes(posterior)]
    variance = [*_explained(posterior), *_shares(posterior), *dependence_sentences(posterior)]
    return Findings(cautions, leading, variance, _times(posterior), details)


def findings(posterior: Posterior) -> list[str]:
    return [sentence for part in astuple(sorted_findings(posterior)) for sentence in part]


def _estimate(draws: Floats, unit: str = "") -> str:
    return _interval(np.quantile(draws, _LEVELS), unit)


def _interval(ends: Floats, unit: str = "", written: Callable[[float], str] = number) -> str:
    low, median, high = map(written, ends)
    return f"{median}{unit} (95% interval {low} to {high}{unit})"


def _factor(value: float) -> str:
    """Past a million the digits mean nothing: such a factor comes from the far tail of a prior."""
    return "over a million" if value > 1e6 else "under a millionth" if value < 1e-6 else number(value)


def _explained(posterior: Posterior) -> list[str]:
    low, median, high = map(percent, np.quantile(posterior.draws["r2"], _LEVELS))
    family, response = posterior.model.family, posterior.design.response.label
    label = f"{response} on the {family.r2_scale} scale" if family.r2_scale else family.mean_words(response)
    interval = f"the whole 95% interval is {low}" if low == high else f"95% interval {low} to {high}"
    return [f"The model explains {median} of the variance in {label} ({interval})."]


def _shares(posterior: Posterior) -> list[str]:
    """Largest first. Shares that the user fixed are no finding."""
    if not posterior.model.shares_divide_signal or posterior.spec.shares is not None:
        return []
    shares = {name: np.quantile(posterior.draws[f"phi[{name}]"], _LEVELS) for name in posterior.model.names}
    ranked = sorted(shares, key=lambda name: shares[name][1], reverse=True)
    parts: list[str] = []
    for name in ranked[:_MAX_SHARES]:
        low, median, high = map(percent, shares[name])
        parts.append(
            f"{median} ({'' if parts else '95% interval '}{low} to {high}) to {_component(posterior.model, name)}"
        )
    rest = " The other shares are smaller." if ranked[_MAX_SHARES:] else ""
    return [f"Of the signal's variance it assigns {listing(parts)}.{rest}"]


def _component(model: Model, name: str) -> str:
    words = component_words(name)
    if any(part.name == name and part.term.own_to_rows for part in model.low_rank):
        return name
    return quote(name) if words == name else f"the {words[0].lower()}{words[1:]}"


def _reach(posterior: Posterior) -> list[str]:
    draws, sites = posterior.draws, posterior.design.sites
    if "dependence" in draws:
        unsure = np.ptp(np.quantile(draws["dependence"], list(INTERVAL.values()))) > _UNINFORMED
        sentence = f"Spatial dependence, on a scale from 0 to 1, is {_estimate(draws['dependence'])}."
        return [f"{sentence} The data says little about it." if unsure else sentence]
    if "practical_range" not in draws:
        return []
    sentences = [f"Spatial correlation fades to 0.05 at {_estimate(draws['practical_range'], ' ' + sites.unit)}."]
    if np.median(draws["practical_range"]) > sites.scale:
        sentences[0] += " That is wider than the study area, so the prior has much of the say."
    if "anisotropy_ratio" in draws:
        angle = np.median(draws["anisotropy_angle"]) % 180
        ratio = _estimate(draws["anisotropy_ratio"])
        sentences.append(f"The range is longest at {angle:.0f}° anticlockwise from east, by a factor of {ratio}.")
    return sentences


def _times(posterior: Posterior) -> list[str]:
    if (timeline := posterior.design.timeline) is None:
        return []
    trend, labels, tau = trend_draws(posterior.model, posterior.trace), timeline.labels, posterior.draws["tau"]
    change = np.quantile(trend[:, -1] - trend[:, 0], _LEVELS)
    shared = _effect(posterior, f"From {labels[0]} to {labels[-1]}, by the shared trend alone", change)
    memory = (
        f"The correlation between two times fades to 0.05 over {_estimate(-np.log(0.05) * tau, ' ' + timeline.unit)}. "
        f"At the usual gap between times it is {_estimate(np.exp(-timeline.step / tau))}."
    )
    return [shared + (" The direction is uncertain." if change[0] < 0 < change[-1] else ""), memory]


def effect_sentences(posterior: Posterior) -> list[str]:
    """A sentence for each: those that are clear in direction first, and the larger per sd before the smaller."""
    design, ranked = posterior.design, curve_sentences(posterior)
    separation = find_separation(design, posterior.model.family)
    for column, step in zip(design.columns, round_steps(design), strict=True):
        if column in curved_columns(design):
            continue
        slope = central_effect(posterior, column)
        clear = max(np.mean(slope > 0), np.mean(slope < 0)) >= CLEAR
        setting, step = (
            product_setting(design, column) if is_product(column) else (_setting(design, column, step), step)
        )
        sentence = _effect(posterior, setting, np.quantile(step * slope, _LEVELS))
        if separation and column.name in separation.columns:
            sentence += " Because of separation, its size comes from the prior."
        elif not clear:
            sentence += " The direction is uncertain."
        ranked.append((bool(clear), float(abs(np.median(slope))) * column.scale, sentence))
    return [sentence for *_, sentence in sorted(ranked, reverse=True)]


def _setting(design: Design, column: Column, step: float) -> str:
    change = f"higher by {number(step)}" if column.level is None else f"{column.level} rather than {column.reference}"
    return f"Where {column.source} is {change}{held_words(design, column)}"


def _effect(posterior: Posterior, setting: str, ends: Floats) -> str:
    response, family = posterior.design.response, posterior.model.family
    if effects_are_factors(posterior):
        factor = _interval(ratio(ends), written=_factor)
        return f"{setting}, {family.words.multiplied.format(response.name)} multiplied by {factor}."
    direction, ends = ("higher", ends) if ends[1] > 0 else ("lower", -ends[::-1])
    return f"{setting}, {response.label} is {direction} by {_interval(ends)}."


def _slopes(posterior: Posterior) -> list[str]:
    sentences = []
    for column in posterior.design.columns:
        if column.source in posterior.spec.varying:
            medians = posterior.sites[f"slope_median[{column.name}]"]
            span = f"from {number(medians.min())} to {number(medians.max())}"
            sentences.append(f"Across the sites, the median slope of {column.name} runs {span}.")
    return sentences


def _exceeding(posterior: Posterior) -> list[str]:
    model = posterior.model
    if not model.family.ratio_effects:
        return []
    chances, mean = posterior.sites["p_above_overall"], model.family.words.mean
    above, below = int((chances >= CLEAR).sum()), int((chances <= 1 - CLEAR).sum())
    per = f" per unit of {model.spec.exposure}" if model.spec.exposure else ""
    return [
        f"The overall {mean} is {number(model.overall_rate)}{per}. Of {counted(len(chances), 'row')}, the {mean} is "
        f"clearly above that in {above:,} and clearly below it in {below:,}."
    ]
