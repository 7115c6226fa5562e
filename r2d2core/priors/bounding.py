"""A belief that bounds the effects which separation leaves to the prior.

W has a generalised beta prime prior, whose moments are finite only below its second shape. For 0/1 data a flat belief
about R² makes that shape about 0.5, so that W has no mean and neither have the effects.
"""

from typing import Any

from r2d2core.base.errors import InputError
from r2d2core.model.components import build_model
from r2d2core.model.data.separation import find_separation
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.prior import PRIORS
from r2d2core.model.remedy import Remedy
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior, match_belief
from r2d2core.priors.r2_family import Beta, belief_name, fraction, r2_family

_SECOND_SHAPES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 50, 100, 200, 500, 1000)
_FINITE_VARIANCE = 2.0
_OFFERED_TAIL = 2.5
"""An offer keeps clear of the edge, where the variance is finite but huge."""


def bounding_belief(spec: ModelSpec, design: Design) -> Remedy | None:
    """Under separation, the least change of b that gives W a finite mean and variance. None if it has them."""
    if find_separation(design, FAMILIES[spec.family]) is None:
        return None
    stated = PRIORS[spec.prior].takes_belief
    changes: dict[str, Any] = {} if stated else {"prior": ModelSpec.model_fields["prior"].default}
    try:
        model = build_model(spec.replace(**changes), design)
        # Where R² has a closed form, W has the tail of the belief's own odds.
        prior = CountPrior(model) if model.family.simulated_r2 else None
        tails = [each.b for each in (prior.w if prior else r2_family(spec)).members]
        if stated and min(tails) > _FINITE_VARIANCE:
            return None
        curves = prior.curves if prior else None
    except InputError:  # The fit refuses this model, in its own words.
        return None
    beliefs = (
        Beta(a, b)
        for a in dict.fromkeys([spec.a, 1.0])
        for b in _SECOND_SHAPES
        if b > spec.b or a != spec.a or spec.belief or not stated
    )
    belief = next(
        (each for each in beliefs if (match_belief(curves, each) if curves else each).b > _OFFERED_TAIL), None
    )
    if belief is None:
        return None
    if spec.belief:  # Named beliefs would overrule a and b.
        changes |= {"belief": {}, "belief_weight": {}}
    fault = "gives the signal's variance (W) too heavy a tail" if stated else "is too vague"
    return Remedy(
        f"This prior {fault} to bound a separated effect, however long the chains run. Under the belief "
        f"R² ~ {belief_name(belief)}, which puts R² below {fraction(float(belief.quantile(0.95)))} with 95% "
        "probability, W has a finite mean and variance.",
        f"Use {belief_name(belief)}",
        changes | {"a": int(belief.a) if belief.a % 1 == 0 else belief.a, "b": belief.b},
    )
