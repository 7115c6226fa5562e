"""Conflict between the data and the belief about R², and the results' dependence on it, in plain sentences."""

import numpy as np
import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.text import number, quoted
from r2d2core.model.names import split_name
from r2d2core.priors.r2_family import fraction, interval, r2_family
from r2d2core.results.comparison.influence import Conflict, conflict_in, power_scaling
from r2d2core.results.comparison.reweighting import PriorRatio
from r2d2core.results.posterior import Posterior

NOTABLE_SHIFT = 0.5
"""In posterior sds: a quarter of the way from a median to the end of its 95% interval."""
NOTABLE_NARROWING = 0.8
"""The factor on a posterior sd where the belief supplies about two thirds of the precision."""
NOTABLE_R2 = 0.02
"""A smaller change of R² matters to no one, however well R² is known."""
_INSIDE = 0.05
"""The chance beyond each end of the 90% interval."""


def belief_findings(posterior: Posterior) -> list[str]:
    """There are none under a prior that holds no belief about R²."""
    return [*conflict_sentences(posterior), *dependence_sentences(posterior)]


def dependence_sentences(posterior: Posterior) -> list[str]:
    """One, if there is a belief and the fit has converged."""
    if not (posterior.model.prior.takes_belief and posterior.convergence.converged):
        return []
    try:
        table = power_scaling(PriorRatio(posterior))
    except InputError as error:  # For counts the prior is simulated again, which needs the user's own kernel.
        return [f"How much the results depend on your belief about R² cannot be judged. {error}"]
    return [_dependence(table, conflict_in(posterior) is not None)]


def conflict_sentences(posterior: Posterior) -> list[str]:
    """One if the data conflict with the belief, and otherwise none."""
    conflict = conflict_in(posterior)
    return [] if conflict is None else [_conflict(posterior, conflict)]


def _conflict(posterior: Posterior, conflict: Conflict) -> str:
    low, high = map(fraction, interval(r2_family(posterior.spec)))
    median = fraction(float(np.median(posterior.draws["r2"])))
    remedy = "Check both, and report a fit with a wider belief beside this one."
    if conflict.side == "between":
        return (
            f"The data conflict with your beliefs: they put R² near {median}, where none of them expects it. {remedy}"
        )
    outcome = f"even with that belief the estimate is {median}"
    if conflict.tail > _INSIDE:
        outcome = f"that belief is strong enough to hold the estimate at {median}"
    return (
        f"The data conflict with your belief: they point to a {conflict.side} R². You were 90% sure of {low} to "
        f"{high}, and {outcome}. {remedy}"
    )


def _dependence(table: pd.DataFrame, conflicting: bool) -> str:
    r2 = table.loc["r2"]
    effects = table[[split_name(name)[0] == "beta" for name in table.index]]
    notable = effects[(effects["shift"].abs() > NOTABLE_SHIFT) | (effects["spread"] < NOTABLE_NARROWING)]
    change, narrowed = abs(r2["change"]), r2["spread"] < NOTABLE_NARROWING
    moves = f"{'raise' if r2['change'] > 0 else 'lower'} R² by about {change:.2f}"
    moves = moves if change >= 0.005 else "move R² by under 0.01"
    moves += f" and narrow its interval by about {1 - r2['spread']:.0%}" if narrowed else ""
    r2_depends = narrowed or (change > NOTABLE_R2 and (conflicting or abs(r2["shift"]) > NOTABLE_SHIFT))
    doubled = f"giving it twice the weight would {moves}"
    if len(notable):
        names = quoted((split_name(name)[1] for name in notable.index), 4)
        most = f"move an effect by up to {number(round(effects['shift'].abs().max(), 1))} posterior sds"
        subject = f"{'estimate of R² and the ' if r2_depends else ''}effect{'s' if len(notable) > 1 else ''} of {names}"
        verb = "depend" if r2_depends or len(notable) > 1 else "depends"
        return f"The {subject} {verb} on your belief: {doubled}, and {most}."
    bound = max(np.ceil(10 * effects["shift"].abs().max()), 1) / 10 if len(effects) else 0
    rest = f", and move no effect by more than {bound:.1f} posterior sds" if len(effects) else ""
    if r2_depends:
        return f"The estimate of R² depends on your belief: {doubled}{rest}."
    return f"The results depend little on your belief about R²: {doubled}{rest}."
