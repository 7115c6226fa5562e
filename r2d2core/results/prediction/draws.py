"""Whole posterior draws, and what each says about new rows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, take_sites
from r2d2core.model.components import Model
from r2d2core.model.families.family import Family
from r2d2core.model.row_facts import RowFacts
from r2d2core.results.chunks import chunks
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.mixtures import Normals
from r2d2core.solvers.solver import SOLVERS, Solver, build_solver

_CHUNK_ROWS = 2000
_CACHED_ROWS = 800
"""With few fitted sites a chunk costs little to set up, and is quicker if it is small."""
_CHUNK_VALUES = 10_000_000


def fitted_solver(posterior: Posterior) -> Solver:
    """The one that the fit used, whichever its settings would lead to today."""
    return build_solver(posterior.model, posterior.settings.replace(solver=posterior.info.solver))


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows to predict, encoded as in `NewRows`."""

    x: Floats
    group_codes: Ints
    sites: Sites
    size: Floats
    fitted_site: Ints

    def __len__(self) -> int:
        return len(self.x)

    @property
    def cells(self) -> Sites:
        """`sites`, each with the number of the fitted site at its place."""
        parent = np.full(len(self.sites), -1)
        parent[self.sites.index] = self.fitted_site
        return self.sites if self.sites.times is None else replace(self.sites, parent=parent)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        sites = take_sites(self.sites, self.sites.index[rows])
        return Rows(self.x[rows], self.group_codes[rows], sites, self.size[rows], self.fitted_site[rows])


@dataclass(frozen=True, eq=False)
class Predictive:
    """The posterior predictive distributions of some rows, on the modelled scale.

    `scattered` is the signal plus the noise, or plus a fresh effect of overdispersion. `family` is `Draws.family`.
    """

    theta: Normals | None
    signal: Normals
    scattered: Normals
    family: Family


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws whose fields were kept, on the working scale. `variances` are sigma2 * v, for each component."""

    model: Model
    sigma2: Floats
    variances: Floats
    psi: Floats
    coefficients: Floats
    fields: np.ndarray
    dispersion: Floats | None = None

    @classmethod
    def of(cls, posterior: Posterior, most: int) -> Self:
        """At most this many, evenly spaced."""
        trace = posterior.trace
        chosen = np.linspace(0, len(trace.kept) - 1, min(most, len(trace.kept))).round().astype(int)
        at = tuple(trace.kept[chosen].T)
        sigma2 = np.exp(trace.log_sigma2[at])
        variances = sigma2[:, None] * np.exp(trace.log_variances[at])
        effects = trace.coefficients[at], trace.fields[chosen]
        dispersion = None if trace.dispersion is None else trace.dispersion[at]
        return cls(posterior.model, sigma2, variances, trace.psi[at], *effects, dispersion)

    def __len__(self) -> int:
        return len(self.sigma2)

    def take(self, draws: np.ndarray | slice) -> Self:
        arrays: dict[str, Any] = {
            name: each[draws] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def family(self) -> Family:
        """With any parameters at each draw, (draws, 1), and on the modelled scale."""
        family = self.model.family
        if self.dispersion is None:
            return family
        units = np.array([parameter.units for parameter in family.parameters])
        return family.given((self.dispersion * self.model.design.response.scale**units)[:, None])

    def family_at(self, number: int) -> Family:
        """With any parameters at one draw, on the working scale."""
        return self.model.family if self.dispersion is None else self.model.family.given(self.dispersion[number])

    @property
    def scatter(self) -> Floats:
        """The variance of what each row has for itself: noise, or overdispersion, or nothing."""
        if self.model.family.has_noise:
            return self.sigma2
        own = self.model.row_component
        return np.zeros(len(self)) if own is None else self.variances[:, own]

    def chunks(self, rows: int, solver: Solver) -> list[slice]:
        """Runs of rows that are short enough for `at`."""
        across = len(self.model.design.sites) if SOLVERS[solver.name].uses_all_sites else 0
        length = min(_CHUNK_ROWS, _CHUNK_VALUES // max(across, 5 * len(self) * max(len(self.model.fields), 2)))
        return chunks(rows, min(length, max(_CACHED_ROWS, 2 * across)) if across else length)

    def at(self, rows: Rows, solver: Solver, facts: RowFacts | None = None) -> Predictive:
        """Given a draw, each new row is normal: the fields are kriged, and an unseen group has its prior.

        Without `facts` each row has the average noise, and no measurement error.
        """
        return self.given(rows, *self.fields_at(rows, solver), facts)

    def given(self, rows: Rows, field_means: Floats, fractions: Floats, facts: RowFacts | None = None) -> Predictive:
        """`at`, for fields (draws, fields, rows) with these means and these fractions of their prior variance."""
        model, response = self.model, self.model.design.response
        means = np.repeat(self.coefficients[:, :1], len(rows), axis=1)
        variances = np.zeros_like(means)
        for number, part in enumerate(model.low_rank):
            mean, fraction = part.term.at_rows(part, self.coefficients, rows)
            means += mean
            variances += self.variances[:, [number]] * fraction

        theta = None
        for number, field in enumerate(model.fields):
            mean, multiplier = field_means[:, number], field.multiplier(rows.x)
            variance = fractions[:, number] * self.variances[:, [len(model.low_rank) + number]]
            means += multiplier * mean
            variances += multiplier**2 * variance
            if field.slope_of is None:
                own = Normals(response.scale * mean, response.scale**2 * variance)
                theta = own if theta is None else Normals(theta.means + own.means, theta.variances + own.variances)
        signal = Normals(response.to_modelled(means), response.scale**2 * variances)
        scatter = response.scale**2 * (self.scatter[:, None] if facts is None else facts.noise(self.scatter[:, None]))
        return Predictive(theta, signal, replace(signal, variances=signal.variances + scatter), self.family)

    @property
    def are_kriged(self) -> bool:
        """Whether a new row can have values of the fields that the fit has not drawn."""
        return self.model.kernel.reaches_new_sites or self.model.design.timeline is not None

    def fields_at(self, rows: Rows, solver: Solver) -> tuple[Floats, Floats]:
        if not self.are_kriged:
            values = self.fields[:, :, rows.fitted_site].astype(float)
            return values, np.zeros_like(values)
        means, fractions = solver.conditional(self.psi, self.fields, rows.cells)
        return means.take(rows.sites.index, axis=2), fractions.take(rows.sites.index, axis=2)
