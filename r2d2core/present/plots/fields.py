"""The fields between the sites: a quick, coarse picture to lie under a map. A prediction gives the exact values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.frame import Cells
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.present.plots.maps import Underlay
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, fitted_solver
from r2d2core.results.prediction.grid import grid_table
from r2d2core.results.prediction.mixtures import Normals
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.results.quantiles import LEVELS
from r2d2core.solvers.solver import SOLVERS, SketchingSolver

_GRID = PredictSettings(cells=5000)
_DRAWS = 200
_KERNELS = 6
"""The draws share this many values of the kernel's parameters, since each value costs a factorisation."""
_MOST_OPERATIONS = 2e10
"""For all the factorisations and solves of a dense solver, which is about a second. Past it there are fewer values."""
_FAINTEST, _WELL_KNOWN = 0.12, 0.7
"""The opacity where the data have removed none of the prior variance, and the part removed at which it is full."""


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """Arrays are (north, east), and NaN outside the sampled area. `statistics` are named as in the table of sites."""

    east: Floats
    north: Floats
    statistics: dict[str, Floats]
    opacity: Floats

    def underlay(self, statistics: tuple[str, ...], *, faded: bool) -> Underlay:
        """Of one statistic, or of the two ends of an interval."""
        values = np.array([self.statistics[name] for name in statistics])
        shown = values if len(statistics) > 1 else values[0]
        return Underlay(self.east, self.north, shown, self.opacity if faded else 1.0, statistics)


class Sketch:
    """The fields at new sites or cells, on the working scale, from few draws and few values of the kernel."""

    def __init__(self, posterior: Posterior, new: Sites) -> None:
        model, solver, self.draws = posterior.model, fitted_solver(posterior), Draws.of(posterior, _DRAWS)
        across = len(model.design.sites) if SOLVERS[solver.name].uses_all_sites else 1
        affordable = _MOST_OPERATIONS / (len(model.fields) * across**2 * (across / 3 + len(new)))
        psi = self.draws.psi.copy()
        for entries in (field.parameters for field in model.fields if field.kernel.parameters):
            psi[:, entries] = _shared(self.draws.psi[:, entries], int(np.clip(affordable, 1, _KERNELS)))
        krige = solver.sketch if isinstance(solver, SketchingSolver) else solver.conditional
        self.means, fractions = krige(psi, self.draws.fields, new)
        self.priors = self.draws.variances[:, len(model.low_rank) :]
        self.variances = self.priors[..., None] * fractions
        self.of_theta = [number for number, field in enumerate(model.fields) if field.slope_of is None]

    def total(self, fields: list[int]) -> Normals:
        return Normals(self.means[:, fields].sum(axis=1), self.variances[:, fields].sum(axis=1))


def field_grids(posterior: Posterior, time: float | None = None) -> dict[str | None, FieldGrid]:
    """The spatial effect under None, and each whole slope under its covariate. Empty for regions.

    In a model with time the spatial effect is the lasting one, or all of it at `time`.
    """
    model, design = posterior.model, posterior.design
    if not model.fields or not model.kernel.has_range or design.sites.polygons is not None or posterior.spec.block:
        return {}
    try:
        table, step = grid_table(design.sites, None, _GRID)
        new = sites_like(design.sites, table.frame.to_numpy()[:, :2])
        sketch = Sketch(posterior, new if time is None else replace(new, times=np.full(len(new), time)))
    except (InputError, np.linalg.LinAlgError):  # The map then says that it has no surface.
        return {}
    if (cells := find_cells(new, step)) is None:
        return {}

    def grid(fields: list[int], scale: float, shift: Floats | float) -> FieldGrid:
        own = sketch.total(fields)
        known = np.clip((1 - own.sd**2 / sketch.priors[:, fields].sum(axis=1).mean()) / _WELL_KNOWN, 0, 1)
        whole = Normals(scale * (own.means + shift), scale**2 * own.variances)
        statistics = {key: _on(cells, values) for key, values in _statistics(whole).items()}
        return FieldGrid(cells.east, cells.north, statistics, _on(cells, _FAINTEST + (1 - _FAINTEST) * known))

    grids: dict[str | None, FieldGrid] = {
        None: grid([0] if time is None else sketch.of_theta, design.response.scale, 0)
    }
    for number, field in enumerate(model.fields):
        if field.slope_of is not None:
            column, average = design.columns[field.slope_of], sketch.draws.coefficients[:, [1 + field.slope_of]]
            grids[column.name] = grid([number], design.response.scale / column.scale, average)
    return grids


def _shared(psi: Floats, count: int) -> Floats:
    """Draws are sorted by the first parameter, the range, into equal classes, and take the medians of their class."""
    shared = np.empty_like(psi)
    for members in np.array_split(np.argsort(psi[:, 0]), min(count, len(psi))):
        shared[members] = np.median(psi[members], axis=0)
    return shared


def _statistics(field: Normals) -> dict[str, Floats]:
    """Of the normal distribution with the mixture's mean and sd."""
    found = {name: field.mean + special.ndtri(level) * field.sd for name, level in LEVELS.items()}
    return found | {"sd": field.sd, "p_positive": special.ndtr(field.mean / np.maximum(field.sd, 1e-300))}


def _on(cells: Cells, values: Floats) -> Floats:
    return cells.means(values).reshape(len(cells.north), len(cells.east))
