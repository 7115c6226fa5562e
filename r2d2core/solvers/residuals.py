"""Joint draws of what kriging leaves open: the fields at new sites, given that they are zero at the fitted ones.

Added to the kriged mean, such a residual makes a joint conditional draw. Its correlations depend little on psi, so
draws with like psi form a class and share those of one member. `Residuals.added_to` then gives each draw its own
mean and, site by site, its own variance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.terms.term import Field
from r2d2core.solvers.joining import joined_sites
from r2d2core.solvers.kriging import JITTER
from r2d2core.solvers.roots import cholesky
from r2d2core.solvers.space_time.supports import support

CLASSES = 24
MOST_EXACT_SITES = 4000
"""For a kernel that is no function of distance, whose residuals need a matrix of the new sites."""

Classes = list[tuple[Floats, slice]]
"""For each class, its psi and its columns in an array of (sites, draws)."""


@dataclass(frozen=True, eq=False)
class Residual:
    """Of one field with unit variance. Draw d at new site s is values[place[s], column[d]], at stand_in[d]'s psi."""

    values: NDArray[np.float32]
    place: Ints
    column: Ints
    stand_in: Ints


@dataclass(frozen=True, eq=False)
class Residuals:
    fields: tuple[Residual, ...]

    def added_to(self, means: Floats, fractions: Floats, sds: Floats, sites: Ints) -> Floats:
        """Joint draws (draws, fields, sites), from `Solver.conditional` at these new sites and sds (draws, fields)."""
        drawn = means.copy()
        for number, field in enumerate(self.fields):
            own = fractions[:, number] + JITTER
            residual = field.values[field.place[sites]].T[field.column]
            drawn[:, number] += sds[:, [number]] * np.sqrt(own / own[field.stand_in]) * residual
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
    fitted, new, index = support(model, field, new)
    simulate = _in_sequence if model.kernel.by_distance else _at_once
    values, place = simulate(field.kernel.quickest(), classes, fitted, new, rng, nugget)
    return Residual(values, place[index], np.argsort(np.concatenate(members)), stand_in)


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


def _at_once(
    kernel: Kernel, classes: Classes, fitted: Sites, new: Sites, rng: np.random.Generator, nugget: float
) -> tuple[NDArray[np.float32], Ints]:
    if len(new) > MOST_EXACT_SITES:
        raise InputError(
            f"This kernel is not a function of distance, so at most {MOST_EXACT_SITES:,} places can be drawn "
            f"together, and there are {len(new):,}. Use larger cells, or the exponential or a Matérn kernel."
        )
    values = rng.standard_normal((len(new), classes[-1][1].stop), np.float32)
    pairs = Pairs.table(joined_sites(fitted, new))
    for psi, columns in classes:
        matrix = kernel.correlation(psi, pairs)
        matrix.flat[:: len(matrix) + 1] += nugget
        values[:, columns] = cholesky(matrix.T)[len(fitted) :, len(fitted) :] @ values[:, columns]
    return values, np.arange(len(new))
