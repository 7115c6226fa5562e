"""What the browser is told of a design. None of it depends on the belief, so it serves every drag of a slider."""

import math
from typing import Any

import numpy as np
from scipy import special

from pages.parts.caching import cached
from pages.parts.prior.view import PriorView
from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.model.names import parameter_words
from r2d2core.present.plots.prior import COMPARED
from r2d2core.present.plots.theme import POSTERIOR, PRIOR
from r2d2core.priors.count_r2 import Curves
from r2d2core.priors.implied import w_moments
from r2d2core.priors.simulation import Induced

_OFFSETS, _DRAW_QUANTILES = 512, 201
_GRID, _GRID_QUANTILES = 160, 49
_GRID_LOGITS = (-11.0, 7.0)
"""The grid of log W covers R² between these logits."""
_AT_ONE_HALF = {"a": 1e5, "b": 1e5}
"""A belief whose logit is 0 to within 0.01, so that draws under it show what the design adds to any belief."""
_WITH_MOMENTS = {"a": 2.0, "b": 3.0}
"""For U = R² / (1 - R²) this belief has E(U) = 1 and E(U²) = 3."""


def design_data(view: PriorView) -> dict[str, Any]:
    return cached(_design_data, view.signals_key, entries=16)(view)


def draws_data(induced: Induced) -> dict[str, list[float]]:
    """The distributions of log W and logit R², where the browser is only to draw them."""
    logits = special.logit(induced.r2).clip(-690, 37)
    return {"log_w": _quantiles(np.log(induced.w), _DRAW_QUANTILES), "logit_r2": _quantiles(logits, _DRAW_QUANTILES)}


def _design_data(view: PriorView) -> dict[str, Any]:
    family, curves = view.model.family, view.ensemble.signals.calibration
    signals: dict[str, Any] = {}
    log_centre = 0.0
    if curves is not None:
        signals, log_centre = _r2_given_w(curves), float(np.mean(curves.log_w_span(-2, 0)))
    elif view.model.prior.takes_belief:
        signals = _offsets(view) | _inverse_moments(view)
        log_centre = float(np.median(signals["w_offsets"]))
    mark = {"at": 1.0, "words": "Signal equals noise"}
    if family.simulated_r2 and family.ratio_effects:
        mark = {"at": math.log(2) ** 2, "words": f"{family.words.ratio.capitalize()} of 2 per sd"}
    return {
        "key": view.signals_key,
        "signals": signals,
        "centre": round(log_centre / math.log(10)),
        "mark": mark,
        "words": _words(view),
        "colours": {"belief": POSTERIOR, "prior": PRIOR, "others": COMPARED},
    }


def _offsets(view: PriorView) -> dict[str, list[float]]:
    """The simulated S values as the construction uses them: equally likely values of what is added to logit R²."""
    induced, levels = view.under(**_AT_ONE_HALF).induced, (np.arange(_OFFSETS) + 0.5) / _OFFSETS
    offsets = {"w_offsets": induced.log_w, "r2_offsets": special.logit(induced.r2).clip(-690, 37)}
    return {name: np.quantile(values, levels).round(3).tolist() for name, values in offsets.items()}


def _inverse_moments(view: PriorView) -> dict[str, Any]:
    """E(1 / S) and E(1 / S²), None where infinite, and the cause of that with its remedy."""
    (at,) = view.conditionals(over_grid=False)

    def moments(construction: str) -> list[float | None]:
        mean, variance = w_moments(view.under(**_WITH_MOMENTS).spec.replace(construction=construction), at)
        return [value if math.isfinite(value) else None for value in (mean, (variance + mean**2) / 3)]

    own, exact = moments(view.spec.construction), moments("exact")
    needed = 3 - own.count(None)
    cause = f"the published prior lets the signal be nearly flat (α = {number(at.alpha)} is not above {needed})"
    remedy = "The exact construction would mend that."
    if None in exact:
        cause = f"the signal can vary in so few ways ({at.rank}) that it is often nearly flat"
        remedy = "More covariates or a spatial effect would mend that."
    return {"inverse_moments": own, "why_infinite": f"{cause}. {remedy}"}


def _r2_given_w(curves: Curves) -> dict[str, Any]:
    """Where R² is simulated: its quantiles over the signals, at each point of a grid of log W."""
    grid, picks = np.linspace(*curves.log_w_span(*_GRID_LOGITS), _GRID).round(3), np.arange(len(curves.log_s))
    table = [_quantiles(logits, _GRID_QUANTILES) for logits in curves.logit_r2(grid[:, None], picks)]
    return {"log_w": grid.tolist(), "logit_r2": table}


def _quantiles(values: Floats, count: int) -> list[float]:
    """At equal steps of chance. The ends are drawn in a little, or one stray value would stretch the outer steps."""
    end = 0.2 / count
    return np.quantile(values, np.linspace(0, 1, count).clip(end, 1 - end)).round(3).tolist()


def _words(view: PriorView) -> dict[str, Any]:
    family = view.model.family
    moments = [("mean_w", "Mean of W, E(W)"), ("var_w", "Variance of W, Var(W)")]
    if family.simulated_r2:
        meaning = f"The signal is what the model adds to the {family.words.predictor}."
        moments += [("alpha", "Shapes of W's prior (α₁, α₂)"), ("beta", "Scale of W's prior (α₃)")]
        held = "While you drag, W is matched to your belief roughly; the full match follows when you let go."
    else:
        meaning = "Explained variance divided by unexplained variance."
        moments += [("alpha", "Design's shape (α)"), ("beta", "Design's scale (β)")]
        kernel = "median range" if view.model.kernel.has_range else "median correlation"
        held = f"These four are at the mean shares{f' and the {kernel}' if view.model.parameters else ''}."
    w = parameter_words("w", family=family)
    return {"r2": parameter_words("r2", family=family), "w": w, "meaning": meaning, "moments": moments, "held": held}
