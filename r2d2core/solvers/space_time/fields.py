"""What the solvers for space and time share: the step from the rows to the fields and back.

The samplers see every field in every cell, although a lasting field repeats itself over the times and a trend over the
sites. Here the distinct values, divided by their sds, lie in one vector g = H x. A solver chooses H so that x has a
sparse prior precision Q. With G taking g to the rows and P the rows' precisions, x has the posterior precision
A = Q + H' G' P G H, and

    M^-1 = P - P G H A^-1 H' G' P,    |M| = |A| / (|Q| |P|).

x is shorter than the samplers' vectors of standard normal numbers. The numbers left over stay standard normal.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from scipy import sparse

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.model.kernels.separable import Separable
from r2d2core.solvers.kriging import JITTER
from r2d2core.solvers.moments import Moments

_LEAST_SD = 1e-50
_LEAST_INNOVATION = 1e-10
"""Any less of a field's variance from one time to the next would be lost to rounding."""


def separable_kernels(model: Model) -> list[Separable]:
    kernels = [field.kernel.quickest() for field in model.fields]
    return [kernel for kernel in kernels if isinstance(kernel, Separable)]


def nugget(model: Model) -> float:
    """The smoother the kernel, the wilder the weights on close neighbours, until conditioning breaks down."""
    smoothness = getattr(model.kernel, "smoothness", 0.5)
    return 1e-6 if smoothness > 4 else 1e-8 if smoothness > 2.5 else JITTER


def cell_times(model: Model) -> Ints:
    """The number of each cell's time."""
    assert model.design.timeline is not None and model.cells.times is not None
    return np.searchsorted(model.design.timeline.values, model.cells.times)


def is_grid(model: Model) -> bool:
    """Whether the cells are every site at every time."""
    assert model.design.timeline is not None
    return len(model.cells) == len(model.design.sites) * len(model.design.timeline)


def carried_over(kernel: Separable, psi: Floats, times: Floats) -> Floats:
    """(T,): the correlation of each time with the one before it, and 0 for the first."""
    if kernel.course is None:
        return np.append(0.0, np.ones(len(times) - 1))
    return np.append(0.0, np.minimum(kernel.course.correlation(psi, np.diff(times)), 1 - _LEAST_INNOVATION))


class Values:
    """Field f in cell c is entry places[f, c] of g."""

    def __init__(self, model: Model, places: Ints, size: int) -> None:
        self.model, self.places, self.size = model, places, size
        rows = len(model.design)
        entries = np.tile(np.arange(rows), len(places)), places[:, model.cells.index].ravel()
        self.loading = sparse.csr_array((model.multipliers.ravel(), entries), (rows, size))
        self.summing = self.loading.T.tocsr()
        self.gathering = sparse.csr_array(
            (np.ones(places.size), (places.ravel(), np.arange(places.size))), (size, places.size)
        )
        self.field = np.zeros(size, np.int64)
        self.field[places] = np.arange(len(places))[:, None]


class Given(Protocol):
    """A, through a root C of its inverse. Every product takes columns."""

    log_determinant: float
    """Of A, less that of Q."""

    def colour(self, white: Floats) -> Floats:
        """C white."""

    def project(self, columns: Floats) -> Floats:
        """C' columns."""

    def covariances(self) -> Floats:
        """(fields, fields, cells): those of g within each cell."""


class TimeCorrelations(ABC):
    """`Correlations` and `FieldPrior`."""

    values: Values

    @abstractmethod
    def colour(self, white: Floats) -> Floats:
        """Columns of x from standard normal numbers."""

    @abstractmethod
    def whiten(self, columns: Floats) -> Floats:
        """The inverse of `colour`."""

    def lift(self, columns: Floats, transposed: bool = False) -> Floats:
        """H columns, or H' columns."""
        return columns

    @abstractmethod
    def condition(self, sds: Floats, precisions: Floats) -> Given: ...

    @abstractmethod
    def moments(self) -> Moments: ...

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.in_cells(self.lift(self.colour(rng.standard_normal((self.values.size, count)))))

    def correlate(self, white: Floats) -> Floats:
        """Callers may have scaled each field's numbers, so a value is given a number of its own field."""
        own = np.zeros((self.values.size, len(white)))
        own[self.values.places] = np.moveaxis(white, 0, -1)
        return self.in_cells(self.lift(self.colour(own)))

    def in_cells(self, columns: Floats) -> Floats:
        """From columns of g to (columns, fields, cells)."""
        return np.ascontiguousarray(columns.T).take(self.values.places, axis=1)

    def factor(self, variances: Floats, noise: Floats | None = None) -> "TimeFactor":
        return TimeFactor(self, variances, np.ones(len(self.values.model.design)) if noise is None else noise)

    def given(self, sds: Floats, precisions: Floats) -> "TimeFieldPosterior":
        return TimeFieldPosterior(self, sds, precisions)


class TimeFieldPosterior:
    def __init__(self, prior: TimeCorrelations, sds: Floats, precisions: Floats) -> None:
        self.prior, self.values = prior, prior.values
        self._sds = np.maximum(sds, _LEAST_SD)
        self._scales, self.given = self._sds[self.values.field, None], prior.condition(self._sds, precisions)
        self.log_determinant = self.given.log_determinant
        self._latest: tuple[Floats, Floats] | None = None

    def scaled(self, columns: Floats) -> Floats:
        """The fields' distinct values, from columns of x."""
        return self._scales * self.prior.lift(columns)

    def scaled_back(self, sums: Floats) -> Floats:
        """The transpose of `scaled`."""
        return self.prior.lift(self._scales * sums, transposed=True)

    def regress(self, sums: Floats) -> tuple[Floats, Floats]:
        white = self.given.project(self._gathered(sums))
        return self._padded(white), white.T @ white

    def expand(self, white: Floats) -> Floats:
        columns = self.given.colour(white.reshape(len(white), -1)[: self.values.size])
        self._latest = white, columns
        return (
            self.scaled(columns).take(self.values.places, axis=0).reshape(*self.values.places.shape, *white.shape[1:])
        )

    def project(self, sums: Floats) -> Floats:
        return self._padded(self.given.project(self._gathered(sums)))[:, 0]

    def mahalanobis(self, white: Floats, fields: Floats) -> float:
        own, spare = np.split(white, [self.values.size])
        known = self._latest is not None and self._latest[0] is white
        columns = self._latest[1] if known and self._latest else self.given.colour(own[:, None])
        return float(np.square(self.prior.whiten(columns)).sum() + spare @ spare)

    def covariances(self) -> Floats:
        return np.outer(self._sds, self._sds)[..., None] * self.given.covariances()

    def _gathered(self, sums: Floats) -> Floats:
        return self.scaled_back(self.values.gathering @ sums.reshape(self.values.places.size, -1))

    def _padded(self, columns: Floats) -> Floats:
        padded = np.zeros((self.values.places.size, columns.shape[1]))
        padded[: len(columns)] = columns
        return padded


class TimeFactor:
    def __init__(self, prior: TimeCorrelations, variances: Floats, noise: Floats) -> None:
        self._prior, self._values, self._precisions = prior, prior.values, 1 / noise[:, None]
        self._fields = prior.given(np.sqrt(variances), 1 / noise)
        self.log_determinant = self._fields.log_determinant + float(np.log(noise).sum())

    def whiten(self, vectors: Floats) -> Floats:
        """The misfit above the prior's penalty."""
        means, misfit = self._fit(vectors)
        return np.vstack([np.sqrt(self._precisions) * misfit, self._prior.whiten(means)])

    def solve(self, vectors: Floats) -> Floats:
        misfit = self._fit(vectors.reshape(len(vectors), -1))[1]
        return (self._precisions * misfit).reshape(vectors.shape)

    def smooth(self, whitened: Floats) -> Floats:
        return self._prior.in_cells(self._fields.scaled(self._prior.colour(whitened[len(self._precisions) :])))

    def precision_diagonal(self) -> Floats:
        model, precisions = self._values.model, self._precisions[:, 0]
        within_cell = self._fields.covariances()[..., model.cells.index]
        return precisions - precisions**2 * np.einsum("fi,fgi,gi->i", model.multipliers, within_cell, model.multipliers)

    def _fit(self, columns: Floats) -> tuple[Floats, Floats]:
        """The mean of x given each column, and what that leaves of the column."""
        given = self._fields.given
        means = given.colour(
            given.project(self._fields.scaled_back(self._values.summing @ (self._precisions * columns)))
        )
        return means, columns - self._values.loading @ self._fields.scaled(means)
