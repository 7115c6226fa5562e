"""Smooths and slopes by group, for simulation. The spline is built from radial functions, unlike the model's."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec


def curve_loading(x: Floats, knots: Floats) -> Floats:
    """B such that BB' is the covariance of a smooth at x.

    A natural cubic spline is a line plus the sum of d_j |x - knot_j|³, with d orthogonal to 1 and to the knots. The
    integral of its f''² is a multiple of d'Ed, where E holds those functions at the knots.
    """
    free = linalg.null_space(np.vander(knots, 2).T)
    values, vectors = np.linalg.eigh(free.T @ np.abs(knots[:, None] - knots) ** 3 @ free)
    raw = np.abs(x[:, None] - knots) ** 3 @ free @ vectors / np.sqrt(values)
    bent = raw - np.vander(x, 2) @ np.polyfit(x, raw, 1)
    return bent / np.sqrt(bent.var(axis=0, ddof=1).sum())


def curve_loadings(design: Design) -> Iterator[tuple[str, Floats]]:
    for spline in design.smooths:
        yield f"smooth:{design.columns[spline.column].name}", curve_loading(design.x[:, spline.column], spline.knots)


def slope_loadings(spec: ModelSpec, design: Design) -> Iterator[tuple[str, Floats]]:
    x = {column.name: values for column, values in zip(design.columns, design.x.T, strict=True)}
    marks = {group.name: np.eye(len(group.levels))[group.codes] for group in design.groups}
    for slope in spec.right_side.slopes:
        yield f"slope:{slope.label}", np.diag(x[slope.variable.label]) @ marks[slope.group.label]
