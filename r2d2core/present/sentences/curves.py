"""A curved effect in words, and how to read an effect plot."""

from itertools import pairwise

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import listing, number
from r2d2core.model.components import Model
from r2d2core.model.design import Column, Design
from r2d2core.results.effects.curves import Effects
from r2d2core.results.posterior import Posterior

_CLEAR = 0.975
_STEPS = np.linspace(0.025, 0.975, 39)
"""The quantiles of a covariate over which its curve is told, since the ends rest on a few rows."""


def curved_columns(design: Design) -> list[Column]:
    """The straight lines that smooths vary about, whose coefficients say little alone."""
    return [design.columns[smooth.column] for smooth in design.smooths]


def curve_sentences(posterior: Posterior) -> list[tuple[bool, float, str]]:
    names = dict.fromkeys(column.inputs[0] for column in curved_columns(posterior.design))
    if not names:
        return []
    effects = Effects(posterior)
    return [_curve_sentence(effects, name) for name in names]


def _curve_sentence(effects: Effects, name: str) -> tuple[bool, float, str]:
    """Whether the curve clearly changes, its sd over the rows on the working scale, and the words."""
    x = np.unique(np.quantile(effects.covariates[name].values, _STEPS))
    if len(x) < 3:
        x = np.quantile(np.unique(effects.covariates[name].values), _STEPS)
    draws, model = effects.predictor({name: x}), effects.model
    subject, turns = model.family.mean_words(model.design.response.name), clear_turns(draws)
    span, size = f"As {name} goes from {_value(x[0], x)} to {_value(x[-1], x)}", float(draws.mean(0).std())
    if not turns:
        return False, size, f"{span}, {subject} shows no clear rise or fall."
    heights = np.median(effects.response(draws[:, turns]), axis=0)
    verbs = ["rises" if np.median(draws[:, b] - draws[:, a]) > 0 else "falls" for a, b in pairwise(turns)]
    places = [f" near {_value(x[at], x)}" if at < len(x) - 1 else "" for at in turns]
    legs = [f"{verb} to {number(to)}{place}" for verb, to, place in zip(verbs, heights[1:], places[1:], strict=True)]
    start = f" from about {number(heights[0])}{places[0] if turns[0] else ''} to "
    legs[0] = legs[0].replace(" to ", start, 1)
    pace = _pace(x, draws * (1 if verbs[0] == "rises" else -1)) if len(legs) == 1 else ""
    pace += ", and shows no clear change after that" if turns[-1] < len(x) - 1 else ""
    return True, size, f"{span}, {subject} {', then '.join(legs)}{pace}."


def clear_turns(draws: Floats) -> list[int]:
    """Positions along (draws, points) between which the curve clearly rises and falls in turn. None if it is flat."""
    middle = np.median(draws - draws.mean(1, keepdims=True), axis=0)
    turns = [0, *(1 + np.flatnonzero(np.diff(np.diff(middle) > 0))).tolist(), len(middle) - 1]
    while len(turns) > 1:
        legs = [draws[:, b] - draws[:, a] for a, b in pairwise(turns)]
        doubtful = [at for at, leg in enumerate(legs) if max(np.mean(leg > 0), np.mean(leg < 0)) < _CLEAR]
        if not doubtful:
            return turns
        at = min(doubtful, key=lambda at: abs(middle[turns[at + 1]] - middle[turns[at]]))
        # A leg at an end is dropped. One inside goes with both its turns, which joins its neighbours.
        gone = {0} if at == 0 else {at + 1} if at == len(legs) - 1 else {at, at + 1}
        turns = [turn for position, turn in enumerate(turns) if position not in gone]
    return []


def effects_reading(model: Model) -> str:
    """The caption of the effect plots."""
    design, family = model.design, model.family
    what = family.mean_words(design.response.name)
    what = f"the median of {what}" if design.response.transform != "none" else what
    what = f"the expected {what}" if what == design.response.name else what
    averaged = ["place"] if model.kernel.has_field else []
    averaged += [*(["time"] if design.timeline else []), *(["group"] if design.groups else [])]
    where = f", for an average {listing(averaged)}" if averaged else ""
    return (
        f"Each plot shows {what} with its 95% interval{where}. Other covariates are at their median or commonest "
        "level. A partial residual is one row's value, adjusted to those same conditions."
    )


def _pace(x: Floats, rising: Floats) -> str:
    """Whether the slope in one half of the span is clearly steeper than in the other, and by half as much again."""
    half = int(np.clip(np.searchsorted(x, (x[0] + x[-1]) / 2), 1, len(x) - 2))
    first, second = ((rising[:, b] - rising[:, a]) / (x[b] - x[a]) for a, b in ((0, half), (half, -1)))
    for steep, gentle, words in ((first, second, "quickly at first"), (second, first, "slowly at first")):
        if np.mean(steep > gentle) >= _CLEAR and np.median(steep) > 1.5 * np.median(gentle):
            return f", {words}"
    return ""


def _value(value: float, among: Floats) -> str:
    """To about a hundredth of the span, so that years and altitudes keep their digits."""
    return f"{round(value, 2 - int(np.floor(np.log10(np.ptp(among))))) + 0.0:.10g}"
