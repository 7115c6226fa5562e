"""How far each row lies from a linear predictor, in the terms of the model's family."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

_TINY = 1e-12


def row_scores(posterior: Posterior, eta: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Each row's score in eta and its information, at the median noise or dispersion. Rows are the last axis."""
    model, dispersion = posterior.model, posterior.trace.dispersion
    y, size = model.design.y[rows], model.size[rows]
    if model.family.has_noise:
        facts = model.facts.take(rows)
        noise = facts.noise(_sigma2(posterior))
        return facts.residual(y, eta, noise) / noise, np.maximum(facts.precision(y, eta, noise), _TINY)
    family = model.family if dispersion is None else model.family.given(np.median(dispersion, axis=(0, 1)))
    return family.score(y, eta, size), np.maximum(family.working_precision(y, eta, size), _TINY)


def link_residuals(posterior: Posterior, eta: Floats) -> Floats:
    """Infinite for a value at the end of its range, such as a count of 0. A bound has the one expected beyond it."""
    model = posterior.model
    if model.family.has_noise:
        return model.facts.residual(model.design.y, eta, model.facts.noise(_sigma2(posterior)))
    with np.errstate(divide="ignore"):
        return model.family.link(model.design.y / model.size) - eta


def _sigma2(posterior: Posterior) -> float:
    return float(np.exp(np.median(posterior.trace.log_sigma2)))
