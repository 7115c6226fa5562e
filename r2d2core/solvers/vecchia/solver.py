"""The solver, for a field whose value at each site depends on those at a few near ones.

Only the field is approximated. Noise is added to it afterwards, so a weak signal is treated as well as a strong one,
and the likelihood, prior draws and smoothing all belong to one model.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.distance import DistanceKernel
from r2d2core.solvers.kriging import JITTER, conditional_fields
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.vecchia.compiled import in_threads
from r2d2core.solvers.vecchia.conditioning import Conditioned
from r2d2core.solvers.vecchia.graph import Graph, NearestKriging
from r2d2core.solvers.vecchia.lanes import LANES
from r2d2core.solvers.vecchia.moments import SampledMoments
from r2d2core.solvers.vecchia.plan import VecchiaPlan
from r2d2core.solvers.vecchia.sparse import Regressions, bundle

_TOLERANCE, _SOLVE_TOLERANCE = 1e-8, 1e-14
"""The relative error allowed in y' M^-1 y. M^-1 y itself is a small difference where there is little noise."""


class VecchiaSolver:
    name = VecchiaPlan.name

    def __init__(self, model: Model, neighbours: int) -> None:
        self.model, self.neighbours, self.kernel = model, neighbours, model.fields[0].kernel.quickest()
        self.graph, self.exact = Graph(model.design.sites, neighbours), neighbours >= len(model.design.sites) - 1
        self.nugget = JITTER if self.exact else _nugget(model)
        self.node_of_row = self.graph.node[model.design.sites.index]
        rows = len(self.node_of_row)
        self.summing = sparse.csr_array((np.ones(rows), (self.node_of_row, np.arange(rows))), (len(self.graph), rows))
        self.rows_at = self.summing @ np.ones(rows)
        self.moments = SampledMoments(model, self.kernel)
        self.cost = VecchiaPlan().step_cost(model, FitSettings(neighbours=neighbours))
        self.notes = self._describe()

    def at(self, psi: Floats) -> "VecchiaCorrelations":
        return VecchiaCorrelations(self, np.array(psi, float))

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        kriging = partial(NearestKriging, self.model.design.sites, self._tree, self.neighbours, self.nugget)
        return conditional_fields(self.model, kriging, psi, fields, new)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.model.design.sites.points)

    def _describe(self) -> tuple[str, ...]:
        notes, spec = [], self.model.spec
        if not self.exact:
            notes.append(
                f"A nearest-neighbour (Vecchia) approximation was used, with {self.neighbours} neighbours for each "
                f"of the {len(self.graph):,} sites."
            )
        if self.nugget > JITTER:
            notes.append(
                f"To keep so smooth a kernel stable, {self.nugget:.0e} of the spatial variance was taken to be "
                "independent from site to site. This matters only if the noise is as small as that."
            )
        if self.model.prior.takes_belief and spec.construction == "published" and not self.moments.exact:
            notes.append(
                f"The prior's scale (the mean and sd of S) was estimated from {self.moments.pair_count:,} pairs of "
                f"sites, with an error of about {self.moments.error():.1%} of that mean."
            )
        return tuple(notes)


def _nugget(model: Model) -> float:
    """The smoother the kernel, the wilder the weights on close neighbours, until conditioning breaks down."""
    assert isinstance(model.kernel, DistanceKernel)
    if (nu := model.kernel.smoothness) > 4:
        return 1e-6
    return 1e-8 if nu > 2.5 else JITTER


def _coloured(field: Regressions, node: Ints, white: Floats) -> Floats:
    """(r, sites) values of the field, from (r, nodes) standardised errors. They are written over these."""
    for start in range(0, len(white), LANES):
        some = white[start : start + LANES]
        some[:] = field.colour(bundle(some.T))[node, : len(some)].T
    return white


class VecchiaCorrelations:
    """Nothing is computed until it is asked for."""

    def __init__(self, solver: VecchiaSolver, psi: Floats) -> None:
        self._solver, self._psi = solver, psi

    def moments(self) -> Moments:
        return self._solver.moments.at(self._psi)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        graph = self._solver.graph
        return _coloured(self._field, graph.node, rng.standard_normal((count, len(graph))))[:, None]

    def factor(self, variances: Floats) -> "VecchiaFactor":
        return VecchiaFactor(self._solver, self._field, float(variances[0]))

    @cached_property
    def _field(self) -> Regressions:
        return self._solver.graph.regressions(self._solver.kernel, self._psi, self._solver.nugget)


class VecchiaFactor:
    """With Z mapping sites to rows and A = K^-1 + v Z'Z: M^-1 = I - v Z A^-1 Z', and |M| = |A| |K|."""

    def __init__(self, solver: VecchiaSolver, field: Regressions, variance: float) -> None:
        self._solver, self._field, self._variance = solver, field, max(variance, 1e-100)
        self._given = Conditioned(field, solver.graph.triangles, self._variance * solver.rows_at)
        self.log_determinant = self._given.log_determinant

    def whiten(self, vectors: Floats) -> Floats:
        """The misfit above the prior's penalty. An error in the fields enters their inner products only squared."""
        fields, white = self._fields(vectors, _TOLERANCE)
        return np.vstack([vectors - fields.take(self._solver.node_of_row, axis=0), white / np.sqrt(self._variance)])

    def solve(self, vectors: Floats) -> Floats:
        fields, _ = self._fields(vectors.reshape(len(vectors), -1), _SOLVE_TOLERANCE)
        return vectors - fields[self._solver.node_of_row].reshape(vectors.shape)

    def smooth(self, whitened: Floats) -> Floats:
        white = whitened[len(self._solver.node_of_row) :] * np.sqrt(self._variance)
        return _coloured(self._field, self._solver.graph.node, white.T)[:, None]

    def precision_diagonal(self) -> Floats:
        return 1 - self._variance * self._given.variances()[self._solver.node_of_row]

    def _mean(self, columns: Floats, tolerance: float) -> Floats:
        """A bundle of the field's means, one given each column."""
        return self._given.solve(bundle(self._solver.summing @ (self._variance * columns)), tolerance)

    def _fields(self, columns: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """(sites, columns) twice: the field's mean given each column, and that mean whitened."""
        fields, white = np.empty((2, len(self._solver.graph), columns.shape[1]))

        def fill(start: int, stop: int) -> None:
            for first in range(start * LANES, stop * LANES, LANES):
                some = slice(first, first + LANES)
                means, width = self._mean(columns[:, some], tolerance), columns[:, some].shape[1]
                fields[:, some], white[:, some] = means[:, :width], self._field.whiten(means)[:, :width]

        in_threads(fill, -(-columns.shape[1] // LANES), 1)
        return fields, white
