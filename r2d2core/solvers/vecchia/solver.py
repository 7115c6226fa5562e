"""The solver, for a field whose value at each site depends on those at a few near ones.

Only the field is approximated. Noise is added to it afterwards, so a weak signal is treated as well as a strong one,
and the likelihood, prior draws and smoothing all belong to one model.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.distance import DistanceKernel
from r2d2core.solvers.dense_kriging import SomeSites
from r2d2core.solvers.kriging import JITTER, Prepare, conditional_fields
from r2d2core.solvers.moments import Moments, prior_uses_moments
from r2d2core.solvers.residuals import Residuals, draw_residuals
from r2d2core.solvers.sparse_fields import Nodes, SparseCorrelations
from r2d2core.solvers.vecchia.conditioning import Conditioned
from r2d2core.solvers.vecchia.gaps import Surroundings
from r2d2core.solvers.vecchia.graph import Graph, NearestKriging
from r2d2core.solvers.vecchia.moments import SampledMoments
from r2d2core.solvers.vecchia.plan import VecchiaPlan
from r2d2core.solvers.vecchia.sparse import Regressions


class VecchiaSolver:
    name = VecchiaPlan.name

    def __init__(self, model: Model, neighbours: int) -> None:
        self.model, self.neighbours, self.kernel = model, neighbours, model.fields[0].kernel.quickest()
        sites = model.design.sites
        self.graph, self.exact = Graph(sites, neighbours, len(model.fields)), neighbours >= len(sites) - 1
        self.nugget = JITTER if self.exact else _nugget(model)
        self.nodes, settings = Nodes(model, self.graph.node), FitSettings(neighbours=neighbours)
        self.moments = SampledMoments(model, self.kernel)
        self.cost, self.latent_costs = (
            VecchiaPlan().step_cost(model, settings),
            VecchiaPlan().latent_costs(model, settings),
        )

    def at(self, psi: Floats) -> "VecchiaCorrelations":
        return VecchiaCorrelations(self, np.array(psi, float))

    field_prior = at

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        means, fractions = np.empty((2, *fields.shape[:2], len(new)))
        for chosen, prepare, used in self._groups(new):
            found = conditional_fields(self.model, prepare, psi, fields[..., used], some_sites(new, chosen))
            if len(chosen) == len(new):
                return found
            means[..., chosen], fractions[..., chosen] = found
        return means, fractions

    def sketch(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        return conditional_fields(self.model, self._nearest, psi, fields, new)

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        return draw_residuals(self.model, psi, new, rng, self.nugget)

    def _groups(self, new: Sites) -> Iterator[tuple[Ints, Prepare, Ints | slice]]:
        """New sites that are kriged alike, how, and from which of the fitted ones."""
        exposed = np.zeros(len(new), bool) if self.exact else self._surroundings.exposed(new.points)
        yield np.flatnonzero(~exposed), self._nearest, slice(None)
        chosen = np.flatnonzero(exposed)
        for members, used in self._surroundings.tiles(new.points[chosen]):
            yield chosen[members], SomeSites(some_sites(self.model.design.sites, used), self.nugget), used

    def _nearest(self, new: Sites) -> NearestKriging:
        return NearestKriging(self.model.design.sites, self._surroundings.tree, self.neighbours, self.nugget, new)

    @cached_property
    def _surroundings(self) -> Surroundings:
        return Surroundings(self.model.design.sites)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        notes = []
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
        if prior_uses_moments(self.model) and not self.moments.exact:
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


class VecchiaCorrelations(SparseCorrelations):
    def __init__(self, solver: VecchiaSolver, psi: Floats) -> None:
        self.nodes, self._solver, self._psi = solver.nodes, solver, psi

    def moments(self) -> Moments:
        return self._solver.moments.at(self._psi)

    @cached_property
    def prior(self) -> Regressions:
        solver = self._solver
        each = [self._psi[field.parameters] for field in solver.model.fields]
        return solver.graph.regressions(solver.kernel, each, solver.nugget)

    def condition(self, added: Floats) -> Conditioned:
        return Conditioned(self.prior, self._solver.graph.links, added)
