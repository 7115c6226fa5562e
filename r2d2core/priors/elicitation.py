"""From a belief about R² in everyday terms to the shapes (a, b), and back."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from r2d2core.base.errors import InputError
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.r2_family import Belief, Beta, Pool, Shaped
from r2d2core.priors.r2_family import interval as interval

Condition = Callable[[Belief], float]

PRESETS = {
    "No preference": (1.0, 1.0),
    "Probably low": (1.0, 4.0),
    "Near one half": (4.0, 4.0),
    "Probably high": (4.0, 1.0),
    "Very low or very high": (0.5, 0.5),
}
"""The five pairs that the paper illustrates."""

_LOG_A = np.arange(-6.0, 14.0)
_LOG_B = (-20.0, 40.0)


def mean_and_precision(belief: Belief) -> tuple[float, float]:
    """The precision is mean (1 - mean) / variance - 1, which for a beta distribution is a + b."""
    if isinstance(belief, Beta):
        return belief.a / (belief.a + belief.b), belief.a + belief.b
    if isinstance(belief, Pool):
        means, precisions = np.transpose([mean_and_precision(member) for member in belief.members])
        squares = means**2 + means * (1 - means) / (precisions + 1)
        first, second = float(means @ belief.weights), float(squares @ belief.weights)
    else:
        first, second = (belief.b * math.exp(special.betaln(1 + order / belief.a, belief.b)) for order in (1, 2))
    return first, (first - second) / max(second - first**2, 1e-300)


def from_interval(low: float, high: float, probability: float = 0.9, family: type[Shaped] = Beta) -> Shaped:
    """The belief that R² is between `low` and `high` with this probability. Quartiles have the probability 0.5."""
    if not 0 < low < high < 1:
        raise InputError(f"R² cannot be between {low:g} and {high:g}. Give two rising numbers, above 0 and below 1.")
    if not 0 < probability < 1:
        raise InputError(f"The probability cannot be {probability:g}. Give a number between 0 and 1, such as 0.9.")
    tail = (1 - probability) / 2
    return _solve(
        family, lambda belief: float(belief.cdf(low)) / tail - 1, lambda belief: 1 - float(1 - belief.cdf(high)) / tail
    )


def from_mean(mean: float, precision: float, family: type[Shaped] = Beta) -> Shaped:
    """The belief with this mean. A larger precision holds R² closer to it."""
    if not (0 < mean < 1 and 0 < precision < math.inf):
        raise InputError(
            f"No belief has the mean {mean:g} and the precision {precision:g}. "
            "Give a mean between 0 and 1, and a positive precision."
        )
    return _solve(
        family,
        lambda belief: 1 - mean_and_precision(belief)[0] / mean,
        lambda belief: mean_and_precision(belief)[1] / precision - 1,
    )


def _solve(family: type[Shaped], location: Condition, spread: Condition) -> Shaped:
    """The belief at which both conditions are zero. `location` rises with b; given that, `spread` rises with a."""

    def located(log_a: float) -> Shaped:
        def miss(log_b: float) -> float:
            return location(family(math.exp(log_a), math.exp(log_b)))

        low, high = _LOG_B
        log_b = low if miss(low) >= 0 else high if miss(high) <= 0 else optimize.brentq(miss, low, high)
        return family(math.exp(log_a), math.exp(log_b))

    refusal = InputError(
        f"No {family.__name__} distribution that can be fitted is so narrow, so wide or so near 0 or 1. "
        + ("State a milder belief." if family is Beta else "State a milder belief, or use the Beta family.")
    )
    # Far from the answer b meets its bounds and the conditions mislead, so take the first change of sign.
    step = next((step for step, log_a in enumerate(_LOG_A) if spread(located(log_a)) > 0), 0)
    if step == 0:
        raise refusal
    found = located(optimize.brentq(lambda log_a: spread(located(log_a)), _LOG_A[step - 1], _LOG_A[step]))
    a, b = float(f"{found.a:.5g}"), float(f"{found.b:.5g}")
    if max(abs(location(found)), abs(spread(found))) > 1e-4:
        raise refusal
    try:
        ModelSpec(response="y", a=a, b=b)
    except InputError:
        raise refusal from None
    return family(a, b)
