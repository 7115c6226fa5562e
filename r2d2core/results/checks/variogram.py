"""Empirical variograms, against the one that the fit implies for the same pairs of rows.

The fitted variogram is simulated: each draw makes a new field and new observations, which are treated just as the data
are. So it holds for any kernel and any family, and its band shows how far an empirical variogram strays by chance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.progress import Progress, Reporter
from r2d2core.geo.sites import Sites
from r2d2core.results.checks.bounds import completed_responses
from r2d2core.results.checks.replicates import band
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws
from r2d2core.solvers.solver import Solver

_BINS = 12
_FEWEST_PAIRS, _MOST_PAIRS = 5, 30_000
"""In one bin."""
_ALL_PAIRS_UP_TO = 1000
_BATCH, _MOST_BATCHES = 1_000_000, 20


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of rows by distance. `sampled` says that they are a random part of all that there are."""

    first: Ints
    second: Ints
    bins: Ints
    distances: Floats
    sampled: bool

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.bins, values, _BINS) / np.maximum(np.bincount(self.bins, minlength=_BINS), 1)

    def semivariance(self, values: Floats) -> Floats:
        return self.means(np.square(values[self.first] - values[self.second])) / 2


def choose_pairs(sites: Sites, reach: float, rng: np.random.Generator) -> Pairs:
    """Pairs of rows less than `reach` apart, on the scale of `Sites.points`. Many rows give a sample for each bin."""
    points, sampled = sites.points[sites.index], len(sites.index) > _ALL_PAIRS_UP_TO
    room, found = np.full(_BINS, _MOST_PAIRS if sampled else len(points) ** 2), []
    for _ in range(_MOST_BATCHES if sampled else 1):
        first, second = rng.integers(len(points), size=(2, _BATCH)) if sampled else np.triu_indices(len(points), 1)
        distances = np.linalg.norm(points[first] - points[second], axis=1)
        bins = np.where(first == second, _BINS, np.minimum(distances / reach, 1) * _BINS).astype(np.int64)
        for number in np.flatnonzero(room):
            kept = np.flatnonzero(bins == number)[: room[number]]
            room[number] -= len(kept)
            found.append((first[kept], second[kept], bins[kept], sites.scale * distances[kept]))
        if not room.any():
            break
    first, second, bins, distances = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return Pairs(first, second, bins, distances, sampled)


def variograms(
    posterior: Posterior, draws: Draws, solver: Solver, rng: np.random.Generator, progress: Reporter
) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """A row for each bin of distance, and notes. Counts are taken on the scale of the linear predictor.

    `data` is of the response, and `residuals` of what the covariates and groups leave. `mean` and its band are what
    the fit implies for the residuals.
    """
    model, design = posterior.model, posterior.design
    if not design.sites.located:
        return None, ("There is no variogram, because these rows have no coordinates.",)
    fades = np.median(posterior.draws.get("practical_range", np.inf)) / design.sites.scale
    pairs = choose_pairs(design.sites, float(np.clip(2 * fades, 0.05 if len(design) > 1000 else 0.25, 0.5)), rng)
    counts = np.bincount(pairs.bins, minlength=_BINS)
    if (counts >= _FEWEST_PAIRS).sum() < 2:
        return None, ("There is no variogram, because too few pairs of sites are close to each other.",)

    width, low = model.shared_width, len(model.low_rank)
    features, simulated = model.features[:, :width], []
    for number in range(len(draws)):
        progress(Progress("Simulating variograms", number, len(draws)))
        fields = np.sqrt(draws.variances[number, low:, None]) * solver.at(draws.psi[number]).draw(rng, 1)[0]
        trend = features @ draws.coefficients[number, :width]
        eta = trend + (fields[:, model.cells.index] * model.multipliers).sum(axis=0)
        y = eta + np.sqrt(model.facts.noise(draws.scatter[number])) * rng.standard_normal(len(eta))
        if not model.family.conjugate:
            y = model.family.empirical_predictor(draws.family_at(number).draw(rng, y, model.size), model.size)
        simulated.append(pairs.semivariance(y - trend))

    trend, observed = features @ draws.coefficients[:, :width].mean(axis=0), []
    for y in completed_responses(draws, rng):
        data = model.family.empirical_predictor(y, model.size)
        observed.append([pairs.semivariance(data), pairs.semivariance(data - trend)])
    curves = dict(zip(("data", "residuals"), np.mean(observed, axis=0), strict=True)) | band(np.array(simulated))
    table = pd.DataFrame({"distance": pairs.means(pairs.distances), "pairs": counts})
    table = table.assign(**{name: design.response.scale**2 * values for name, values in curves.items()})
    note = f"The variograms use a random sample of {counts.sum():,} pairs of rows."
    return table[counts >= _FEWEST_PAIRS].reset_index(drop=True), (note,) if pairs.sampled else ()
