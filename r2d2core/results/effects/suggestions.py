"""The smooth to try where the residuals bend."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.base.text import quote
from r2d2core.model.data.encoding import covariate_values
from r2d2core.model.formula.shapes import SHAPES, curved_shape, shape_of, with_shape
from r2d2core.model.remedy import Remedy
from r2d2core.results.effects.bends import bending

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior


def suggested_smooths(posterior: Posterior) -> dict[str, Remedy]:
    """By covariate, the clearest first. They are no warnings, since a straight line may be all that was asked for."""
    spec, remedies = posterior.spec, {}
    settings = spec.model_dump(include={"covariates", "smooth", "terms"})
    shapes = {name: curved_shape(shape_of(settings, name)) for name in spec.all_covariates}
    covariates = covariate_values(posterior.design)
    straight = {name: each.values for name, each in covariates.items() if not each.levels and shapes.get(name)}
    for name in bending(posterior, straight):
        shape = str(shapes[name])
        remedies[name] = Remedy(
            f"The residuals bend along {quote(name)}, so a curve may fit better.",
            f"Let {name} curve",
            with_shape(settings, name, shape),
            f"Write it as {SHAPES[shape].term(name)} in the formula.",
        )
    return remedies
