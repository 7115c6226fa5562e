"""Joint draws of what kriging leaves open: the fields at new sites, given that they are zero at the fitted ones.

Added to the kriged mean, such a residual makes a joint conditional draw. Its correlations depend little on psi, so
draws with like psi form a class and share those of one member. `Residuals.added_to` then gives each draw its own
mean and, site by site, its own variance.

A field that moves, at several times, follows Matheron's rule instead: it is drawn from its prior at the fitted and the
new cells together, and what the fit's draw differs by at the fitted ones is kriged.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.separable import Separable
from r2d2core.model.terms.term import Field
from r2d2core.solvers.joining import joined_sites
from r2d2core.solvers.kriging import JITTER
from r2d2core.solvers.roots import cholesky
from r2d2core.solvers.space_time.paths import Paths
from r2d2core.solvers.space_time.supports import support

CLASSES = 24
MOST_EXACT_SITES = 4000
"""For a kernel that is no function of distance, whose residuals need a matrix of the new sites."""

Classes = list[tuple[Floats, slice]]
"""For each class, its psi and its columns in an array of (sites, draws)."""


@dataclass(frozen=True, eq=False)
class Residual:
    """Of one field with unit variance. Draw d at new site s is values[place[s], column[d]], at stand_in[d]'s psi.

    at_fitted: (fitted cells, draws) with the columns of `values`, if both are drawn from the prior.
    """

    values: NDArray[np.float32]
    place: Ints
    column: Ints
    stand_in: Ints
    at_fitted: NDArray[np.float32] | None = None


@dataclass(frozen=True, eq=False)
class Residuals:
    fields: tuple[Residual, ...]

    def to_krige(self, fields: np.ndarray, sds: Floats) -> np.ndarray:
        """What `Solver.conditional` is to be given in place of the fit's `fields` (draws, fields, fitted cells)."""
        if all(field.at_fitted is None for field in self.fields):
            return fields
        fields = fields.copy()
        for number, field in enumerate(self.fields):
            if field.at_fitted is not None:
                fields[:, number] -= sds[:, [number]] * field.at_fitted.T[field.column]
        return fields

    def added_to(self, means: Floats, fractions: Floats, sds: Floats, sites: Ints) -> Floats:
        """Joint draws (draws, fields, sites), from `Solver.conditional` at these new sites and sds (draws, fields)."""
        drawn = means.copy()
        for number, field in enumerate(self.fields):
            own = fractions[:, number] + JITTER
            residual = field.values[field.place[sites]].T[field.column]
            scale = np.sqrt(own / own[field.stand_in]) if field.at_fitted is None else 1.0
            drawn[:, number] += sds[:, [number]] * scale * residual
        return drawn


def draw_residuals(
    model: Model, psi: Floats, new: Sites, rng: np.random.Generator, nugget: float = JITTER
) -> Residuals:
    """`Solver.residuals`. `nugget` is what the solver adds to a correlation of 1."""
    return Residuals(
        tuple(_residual(model, field, psi[:, field.parameters], new, rng, nugget) for field in model.fields)
    )


def _residual(model: Model, field: Field, psi: Floats, new: Sites, rng: np.random.Generator, nugget: float) -> Residual:
    members, classes, stand_in = _classes(psi), Classes(), np.empty(len(psi), np.int64)
    for draws in members:
        stand_in[draws] = middle = draws[np.square(psi[draws] - psi[draws].mean(axis=0)).sum(axis=1).argmin()]
        start = classes[-1][1].stop if classes else 0
        classes.append((psi[middle], slice(start, start + len(draws))))
    kernel, column = field.kernel.quickest(), np.argsort(np.concatenate(members))
    if isinstance(kernel, Separable) and new.times is not None:
        assert model.cells.times is not None
        known_place = kernel.space is None or not model.kernel.reaches_new_sites
        if known_place and (kernel.course is None or np.isin(new.times, model.cells.times).all()):
            return Residual(np.zeros((1, len(psi)), np.float32), np.zeros(len(new), np.int64), column, stand_in)
        if kernel.course is not None and np.ptp(new.times) > 0:
            paths = Paths(model, kernel, new)
            if not model.kernel.by_distance:
                _require_few(len(paths.places))
            values, fitted_count = paths.draw(classes, rng, nugget), len(model.cells)
            return Residual(values[fitted_count:], np.arange(len(new)), column, stand_in, values[:fitted_count])
    fitted, new, index = support(model, field, new)
    simulate = _in_sequence if model.kernel.by_distance else _at_once
    values, place = simulate(kernel, classes, fitted, new, rng, nugget)
    return Residual(values, place[index], column, stand_in)


def _classes(psi: Floats) -> list[Ints]:
    """The draws of each class. The class with the most scatter in some parameter is cut at its mean, over and over."""
    members = [np.arange(len(psi))]
    while len(members) < CLASSES and psi.size:
        scatter = np.array([len(draws) * (psi[draws] - psi[draws[0]]).var(axis=0) for draws in members])
        if scatter.max() < JITTER:
            break
        widest, axis = np.unravel_index(scatter.argmax(), scatter.shape)
        draws = members.pop(widest)
        lower = psi[draws, axis] < psi[draws, axis].mean()
        members += [draws[lower], draws[~lower]]
    return members


def _in_sequence(
    kernel: Kernel, classes: Classes, fitted: Sites, new: Sites, rng: np.random.Generator, nugget: float
) -> tuple[NDArray[np.float32], Ints]:
    from r2d2core.solvers.vecchia.sequence import Sequence  # numba is slow to import

    sequence = Sequence(fitted, new)
    return sequence.draw(kernel, classes, rng, nugget), sequence.position


def _require_few(places: int) -> None:
    if places > MOST_EXACT_SITES:
        raise InputError(
            f"This kernel is not a function of distance, so at most {MOST_EXACT_SITES:,} places can be drawn "
            f"together, and there are {places:,}. Use larger cells, or the exponential or a Matérn kernel."
        )


def _at_once(
    kernel: Kernel, classes: Classes, fitted: Sites, new: Sites, rng: np.random.Generator, nugget: float
) -> tuple[NDArray[np.float32], Ints]:
    _require_few(len(new))
    values = rng.standard_normal((len(new), classes[-1][1].stop), np.float32)
    pairs = Pairs.table(joined_sites(fitted, new))
    for psi, columns in classes:
        matrix = kernel.correlation(psi, pairs)
        matrix.flat[:: len(matrix) + 1] += nugget
        values[:, columns] = cholesky(matrix.T)[len(fitted) :, len(fitted) :] @ values[:, columns]
    return values, np.arange(len(new))
