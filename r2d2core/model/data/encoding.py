"""From covariates in the user's units to the columns of X, under the frozen transforms of a design, and back."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from r2d2core.base.arrays import Floats
from r2d2core.model.data.scaling import standardise
from r2d2core.model.design import Covariate, Design, Part


def covariate_values(design: Design) -> dict[str, Covariate]:
    """Each column of the table that X is made from, at the rows of the design."""
    found = {}
    for source in dict.fromkeys(column.source for column in design.columns if not column.parts):
        own = [at for at, column in enumerate(design.columns) if column.source == source and not column.parts]
        first = design.columns[own[0]]
        if first.level is None:
            found[source] = Covariate(source, first.centre + first.scale * design.x[:, own[0]])
        else:
            levels = (str(first.reference), *(str(design.columns[at].level) for at in own))
            found[source] = Covariate(source, (design.x[:, own] > 0) @ np.arange(1.0, len(levels)), levels)
    return found | {covariate.name: covariate for covariate in design.inputs}


def encode_values(design: Design, values: Mapping[str, ArrayLike]) -> Floats:
    """(m, p) from m values of each covariate, or one for all m. A factor is given by the codes of `covariate_values`.

    An entry is not finite where its transform is not defined.
    """
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, dtype=float)) for each in values.values()))
    given, raw = (
        dict(zip(values, arrays, strict=True)),
        np.empty((len(arrays[0]) if arrays else 1, len(design.columns))),
    )
    dummies: dict[str, int] = {}
    for at, column in enumerate(design.columns):
        if column.parts:
            raw[:, at] = product_of(column.parts, given)
        elif column.level is None:
            raw[:, at] = given[column.source]
        else:
            dummies[column.source] = dummies.get(column.source, 0) + 1
            raw[:, at] = given[column.source] == dummies[column.source]
    return standardise(raw, design.columns)


def product_of(parts: tuple[Part, ...], values: Mapping[str, Floats]) -> Floats:
    with np.errstate(all="ignore"):
        return np.prod([part.of(values[part.variable.column]) for part in parts], axis=0)
