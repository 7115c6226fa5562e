"""`Elicited`: what every way of asking returns."""

import math
from dataclasses import dataclass
from typing import Any

from r2d2core.base.errors import InputError
from r2d2core.model.statement import Topic
from r2d2core.priors.r2_family import Beta, fraction, interval


@dataclass(frozen=True, repr=False)
class Elicited:
    """A statement, and the prior that was fitted to it.

    stated: what was said, in words. `answers` has it as numbers.
    fitted: the distribution, and how well it fits.
    settings: the keywords that give it to `fit`.
    checks: what else it commits you to. If one of them seems wrong, change the statement.
    misfit: the largest gap between a stated cumulative chance and the fitted one.
    warnings: where the fit is poor.
    """

    topic: Topic
    stated: str
    fitted: str
    settings: dict[str, Any]
    answers: dict[str, Any]
    checks: tuple[str, ...]
    misfit: float = 0.0
    warnings: tuple[str, ...] = ()
    shapes: tuple[float, float] = (math.nan, math.nan)
    """Of the fitted Beta. A statement about distance has none."""

    @property
    def a(self) -> float:
        return self.shapes[0]

    @property
    def b(self) -> float:
        return self.shapes[1]

    @property
    def distribution(self) -> Beta:
        return Beta(*self.shapes)

    def __repr__(self) -> str:
        return "\n".join([self.stated, self.fitted, *self.checks, *self.warnings])


def about_r2(
    belief: Beta,
    stated: str,
    quality: str,
    answers: dict[str, Any],
    misfit: float = 0.0,
    warnings: tuple[str, ...] = (),
) -> Elicited:
    settings = {"a": belief.a, "b": belief.b, "r2_distribution": "beta"}
    fitted, checks = f"{belief.name} {quality}.", surprises(belief, "R²")
    return Elicited("r2", stated, fitted, settings, answers, checks, misfit, warnings, (belief.a, belief.b))


def surprises(belief: Beta, subject: str) -> tuple[str, ...]:
    """Statements to check, for a quantity between 0 and 1."""
    (low, high), (lower, upper) = interval(belief), interval(belief, 0.5)
    median = fraction(float(belief.quantile(0.5)))
    return (
        f"So {subject} {_beyond('under', low)} would be a 1 in 20 surprise, and so would {_beyond('over', high)}.",
        f"It is as likely to be above {median} as below.",
        f"It is as likely to be between {fraction(lower)} and {fraction(upper)} as not.",
    )


def _beyond(side: str, value: float) -> str:
    return f"{side} {fraction(value)}" if fraction(value)[0].isdigit() else f"{side} {value:.8g}"


def as_number(value: Any, what: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} cannot be {value!r}. Give a finite number.")


def as_numbers(values: Any, what: str) -> list[float]:
    """From a list, or from text with commas. `what` names one of them."""
    try:
        return [as_number(value, what) for value in (values.split(",") if isinstance(values, str) else values)]
    except TypeError:
        raise InputError(f"{values!r} is not a list. Give several numbers.") from None
