"""Checks of rows whose value is known only to lie beyond a limit."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.row_facts import RowFacts
from r2d2core.results.prediction.draws import Draws
from r2d2core.results.prediction.mixtures import Normals

NOTE = (
    "A censored row scores the probability of its bound. For the errors and the coverage it is wrong only as far as "
    "its prediction lies on the wrong side of the limit, so those three look better than they would with every value "
    "measured. The histogram and the variogram complete the data with values drawn beyond the limits."
)
_NODES, _WEIGHTS = leggauss(32)
_REACH = 7.0
"""In sds of a prediction: where its tail no longer counts."""


def completed_responses(draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
    """The response with each bound replaced by a draw of its value, once for each posterior draw. With no bound, once.

    Such completed data can be set against whole replicates (Gelman and others 2005), which need no limit for the rows
    that were measured.
    """
    for number in range(len(draws) if draws.model.facts.censored.any() else 1):
        yield completed_response(draws, number, rng)


def completed_response(draws: Draws, number: int, rng: np.random.Generator) -> Floats:
    model, facts = draws.model, draws.model.facts
    if not facts.censored.any():
        return model.design.y
    signal = model.signal(draws.coefficients[number], draws.fields[number].astype(float))
    return facts.completed(model.design.y, signal, facts.noise(draws.sigma2[number]), rng)


def bound_scores(
    facts: RowFacts, limits: Floats, predicted: Normals, interval: tuple[Floats, Floats], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """As `score_rows` would give for these rows if all were censored, with `chance` for the quantile residual.

    The CRPS is the integral of the squared error in the distribution function, over the side of the limit where that
    error is known: the threshold-weighted CRPS of Gneiting and Ranjan (2011).
    """
    side, sds = facts.side, np.sqrt(predicted.variances)
    logs = facts.log_likelihood(limits, predicted.means, predicted.variances)
    elpd = special.logsumexp(logs, axis=0, b=1 / len(logs) if predicted.weights is None else predicted.weights)
    half = np.maximum(side * (limits - predicted.mean) + _REACH * predicted.sd, 0) / 2
    crps = np.zeros(len(limits))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        at = limits - side * half * (1 + node)
        crps += weight * half * np.square(predicted.average(special.ndtr(side * (at - predicted.means) / sds)))
    beyond = rng.random(len(limits)) * np.exp(elpd)
    return {
        "elpd": elpd,
        "crps": crps,
        "covered": np.where(side < 0, interval[0] <= limits, interval[1] >= limits),
        "chance": np.where(side < 0, beyond, 1 - beyond),
    }
