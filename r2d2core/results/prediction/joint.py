"""The linear predictor drawn jointly over many rows, as a mean or a total over them needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.blas import one_blas_thread
from r2d2core.geo.sites import take_sites
from r2d2core.results.chunks import chunks
from r2d2core.results.prediction.draws import Draws, Rows
from r2d2core.results.prediction.pieces import in_threads, pieces
from r2d2core.solvers.residuals import Residuals
from r2d2core.solvers.solver import Solver

_MOST_RESIDUALS = 200_000_000
"""Held at one time, at four bytes each. Past that the draws are taken in several passes."""


@dataclass(frozen=True, eq=False)
class Block:
    """`values` (draws, rows) on the modelled scale, without noise or overdispersion. `rows` are their positions."""

    draws: slice
    rows: Ints
    values: Floats


def joint_predictor(draws: Draws, rows: Rows, solver: Solver, rng: np.random.Generator) -> Iterator[Block]:
    """Blocks that cover every draw at every row once. One draw is one surface, whichever blocks its rows are in."""
    # One site for each that occurs, so that `index` finds a row's residuals.
    rows = replace(rows, sites=take_sites(rows.sites, rows.sites.index))
    size = max(len(rows.sites) * len(draws.model.fields), 1)
    for some in chunks(len(draws), max(_MOST_RESIDUALS // size, 1)) if len(rows) else []:
        for chosen, values in _one_pass(draws.take(some), rows, solver, rng):
            yield Block(some, chosen, values)


def _one_pass(draws: Draws, rows: Rows, solver: Solver, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats]]:
    model, sds = draws.model, np.sqrt(draws.variances)
    with one_blas_thread():
        residuals = solver.residuals(draws.psi, rows.cells, rng) if draws.are_kriged else Residuals(())
    draws = replace(draws, fields=residuals.to_krige(draws.fields, sds[:, len(model.low_rank) :]))
    fresh = [_FreshEffects.of(draws, number, rows, rng) for number in range(len(model.low_rank))]

    def with_fields(chosen: Ints) -> Floats:
        some = rows.take(chosen)
        fields = residuals.added_to(
            *draws.fields_at(some, solver), sds[:, len(model.low_rank) :], rows.sites.index[chosen]
        )
        return draws.given(some, fields, np.zeros_like(fields)).signal.means

    each = pieces(draws, rows, solver)
    for chosen, values in zip(each, in_threads(with_fields, each), strict=True):
        for effects in filter(None, fresh):
            values += model.design.response.scale * effects.at(chosen, rng)
        yield chosen, values


@dataclass(frozen=True, eq=False)
class _FreshEffects:
    """Of a component's levels that the fit did not see, numbered from 1. Rows with no level have one each."""

    levels: Ints
    loadings: Floats
    sds: Floats
    shared: Floats

    @classmethod
    def of(cls, draws: Draws, number: int, rows: Rows, rng: np.random.Generator) -> "_FreshEffects | None":
        part = draws.model.low_rank[number]
        if (found := part.term.fresh_at_rows(part, rows)) is None or not found[1].any():
            return None
        levels = np.maximum(-1 - found[0], 0)
        shared = rng.standard_normal((len(draws), levels.max() + 1))
        return cls(levels, found[1], np.sqrt(draws.variances[:, [number]]), shared)

    def at(self, rows: Ints, rng: np.random.Generator) -> Floats:
        levels, loadings = self.levels[rows], self.loadings[rows]
        white, alone = self.shared[:, levels], (levels == 0) & (loadings != 0)
        white[:, alone] = rng.standard_normal((len(white), alone.sum()))
        return self.sds * white * loadings
