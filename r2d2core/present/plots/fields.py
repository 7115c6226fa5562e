"""The fields between the sites: a quick, coarse picture to lie under a map. A prediction gives the exact values."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.frame import Cells
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import sites_like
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


def field_grids(posterior: Posterior) -> dict[str | None, FieldGrid]:
    """The spatial effect under None, and each whole slope under its covariate. Empty for regions."""
    model, design = posterior.model, posterior.design
    if not model.fields or not model.kernel.has_range or design.sites.polygons is not None or posterior.spec.block:
        return {}
    try:
        table, step = grid_table(design.sites, None, _GRID)
        new, solver = sites_like(design.sites, table.frame.to_numpy()[:, :2]), fitted_solver(posterior)
        across = len(design.sites) if SOLVERS[solver.name].uses_all_sites else 1
        affordable = _MOST_OPERATIONS / (len(model.fields) * across**2 * (across / 3 + len(new)))
        draws = Draws.of(posterior, _DRAWS)
        psi = [_shared(draws.psi[:, field.parameters], int(np.clip(affordable, 1, _KERNELS))) for field in model.fields]
        krige = solver.sketch if isinstance(solver, SketchingSolver) else solver.conditional
        means, fractions = krige(np.hstack(psi), draws.fields, new)
    except (InputError, np.linalg.LinAlgError):  # The map then says that it has no surface.
        return {}
    if (cells := find_cells(new, step)) is None:
        return {}
    grids = {}
    for number, field in enumerate(model.fields):
        prior = draws.variances[:, [len(model.low_rank) + number]]
        own = Normals(means[:, number], prior * fractions[:, number])
        known = np.clip((1 - own.sd**2 / prior.mean()) / _WELL_KNOWN, 0, 1)
        name, scale, shift = None, design.response.scale, np.zeros((len(draws), 1))
        if field.slope_of is not None:
            column = design.columns[field.slope_of]
            name, scale, shift = column.name, scale / column.scale, draws.coefficients[:, [1 + field.slope_of]]
        whole = Normals(scale * (own.means + shift), scale**2 * own.variances)
        statistics = {key: _on(cells, values) for key, values in _statistics(whole).items()}
        grids[name] = FieldGrid(cells.east, cells.north, statistics, _on(cells, _FAINTEST + (1 - _FAINTEST) * known))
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
