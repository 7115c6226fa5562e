"""What a fit found, in a few plain sentences."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, listing, number, percent, quote
from r2d2core.model.components import Model
from r2d2core.model.design import Column
from r2d2core.model.names import component_words, split_name
from r2d2core.results.posterior import Posterior
from r2d2core.results.quantiles import INTERVAL

CLEAR = 0.975
"""A sign is called clear at this probability, where the 95% interval stops covering zero."""
_MAX_EFFECTS = 4
_UNINFORMED = 0.85
"""The width of an interval for the dependence that is nearly its uniform prior's, 0.95."""


def findings(posterior: Posterior) -> list[str]:
    """Sentences of plain text that quote posterior medians and 95% intervals."""
    caution = [] if posterior.convergence.converged else ["The chains have not converged: treat these as provisional."]
    parts = (_explained, _shares, _reach, _effects, _slopes, _exceeding)
    return caution + [sentence for part in parts for sentence in part(posterior)]


def _estimate(draws: Floats, unit: str = "") -> str:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return f"{number(median)}{unit} (95% interval {number(low)} to {number(high)}{unit})"


def _explained(posterior: Posterior) -> list[str]:
    low, median, high = map(percent, np.quantile(posterior.draws["r2"], [0.025, 0.5, 0.975]))
    label = posterior.model.family.mean_words(posterior.design.response.label)
    return [f"The model explains {median} of the variance in {label} (95% interval {low} to {high})."]


def _shares(posterior: Posterior) -> list[str]:
    """Means, because medians would not add up to one. Shares that the user fixed are no finding."""
    named = {split_name(name): draws for name, draws in posterior.draws.items()}
    shares = {subject: float(draws.mean()) for (kind, subject), draws in named.items() if kind == "phi" and subject}
    if not posterior.model.shares_divide_signal or posterior.spec.shares is not None:
        return []
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    parts = [f"{percent(shares[name])} to {_component(posterior.model, name)}" for name in ranked]
    return [f"Of the signal's variance it assigns, on average, {listing(parts)}."]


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


def _effects(posterior: Posterior) -> list[str]:
    """The clear effects, largest first, and then the names of the rest."""
    clear, unclear = [], []
    for column in posterior.design.columns:
        slope = posterior.draws[f"beta[{column.name}]"]
        if max(np.mean(slope > 0), np.mean(slope < 0)) >= CLEAR:
            clear.append((abs(np.median(slope)) * column.scale, column, slope))
        else:
            unclear.append(column.name)
    clear.sort(key=lambda effect: effect[0], reverse=True)
    sentences = [_effect(posterior, column, slope) for _, column, slope in clear[:_MAX_EFFECTS]]
    if smaller := [column.name for _, column, _ in clear[_MAX_EFFECTS:]]:
        sentences.append(f"Also clear in direction: {listing(smaller)}.")
    if unclear:
        nothing = "a ratio of 1" if posterior.model.family.ratio_effects else "zero"
        sentences.append(f"The direction is uncertain for {listing(unclear)}: the 95% interval includes {nothing}.")
    return sentences


def _effect(posterior: Posterior, column: Column, slope: Floats) -> str:
    response, family = posterior.design.response, posterior.model.family
    if column.level is None:
        change, setting = slope * column.scale, f"Where {column.source} is higher by {number(column.scale)} (one sd)"
    else:
        change, setting = slope, f"Where {column.source} is {column.level} rather than {column.reference}"
    if family.ratio_effects or response.transform == "log":
        return f"{setting}, {family.words.multiplied.format(response.name)} multiplied by {_estimate(np.exp(change))}."
    direction = "higher" if np.median(change) > 0 else "lower"
    return f"{setting}, {response.label} is {direction} by {_estimate(change * np.sign(np.median(change)))}."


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
    if not model.family.discrete:
        return []
    chances, mean = posterior.sites["p_above_overall"], model.family.words.mean
    above, below = int((chances >= CLEAR).sum()), int((chances <= 1 - CLEAR).sum())
    per = f" per unit of {model.spec.exposure}" if model.spec.exposure else ""
    return [
        f"The overall {mean} is {number(model.overall_rate)}{per}. Of {counted(len(chances), 'row')}, the {mean} is "
        f"clearly above that in {above:,} and clearly below it in {below:,}."
    ]
