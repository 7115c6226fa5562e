"""Kriging under the clouds of a simulated scene, beside exact kriging from every clear cell."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from benchmarks.measuring import Figure, alone
from r2d2core.base.arrays import Floats
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers.solver import SketchingSolver, build_solver

SHAPE, CLOUDY, BEYOND = (300, 500), 0.3, 10
"""Rows and columns, the part under clouds, and the columns at the eastern edge that have no data at all."""
RANGE, NOISE_SD = 40.0, 0.05
"""Of the rough field, whose sd is 1. The range is in cells."""
_TORUS = (640, 1024)
_DRAWS, _SD_OF_LOG_RANGE = 100, 0.05


def gaps() -> Iterator[Figure]:
    yield from alone(_gaps)


def _gaps() -> list[Figure]:
    scene, clear = _scene(np.random.default_rng(0))
    exact, cells = _exact(scene, clear), np.argwhere(np.ones(SHAPE))[:, ::-1].astype(float)
    design = design_from_arrays(scene[clear], np.zeros((clear.sum(), 0)), cells[clear.ravel()])
    solver = build_solver(build_model(ModelSpec(response="y"), design), FitSettings(solver="vecchia"))
    assert isinstance(solver, SketchingSolver)
    values, hidden = np.empty((1, 1, clear.sum()), np.float32), sites_like(design.sites, cells[~clear.ravel()])
    values[..., design.sites.index] = exact[clear]
    # The first draw has the parameters of `exact`. The others make the work that of a posterior.
    spread = _SD_OF_LOG_RANGE * np.append(0, np.random.default_rng(1).standard_normal(_DRAWS - 1))
    psi, fields = np.log(RANGE / design.sites.scale) + spread[:, None], values.repeat(_DRAWS, axis=0)
    among = sites_like(design.sites, cells[ndimage.binary_erosion(clear, iterations=8).ravel()] + 0.5)
    solver.conditional(psi[:1], values, sites_like(design.sites, cells[~clear.ravel()][:1]))  # Builds the search trees.

    def timed(
        krige: Callable[[Floats, Floats, Sites], tuple[Floats, Floats]], new: Sites
    ) -> tuple[Floats, Floats, float]:
        started = time.process_time()
        means, variances = (each[0, 0, new.index] for each in krige(psi, fields, new))
        return means, variances, time.process_time() - started

    figures = [Figure("clear cells", clear.sum()), Figure("hidden cells", len(hidden))]
    figures.append(Figure("exact kriging: held-out RMSE", _rms((exact - scene)[~clear])))
    for name, krige, most in (("nearest 30", solver.sketch, None), ("ours", solver.conditional, 0.05)):
        means, variances, seconds = timed(krige, hidden)
        errors = np.abs(means - exact[~clear]) / np.sqrt(variances + NOISE_SD**2)
        figures += [
            Figure(f"{name}: held-out RMSE", _rms(means - scene[~clear])),
            Figure(f"{name}: error in predictive sds, root mean square", _rms(errors)),
            Figure(f"{name}: error in predictive sds, 99th percentile", np.quantile(errors, 0.99), high=most),
            Figure(f"{name}: error in predictive sds, largest", errors.max()),
            Figure(f"{name}: CPU seconds for the hidden cells", seconds),
            Figure(f"{name}: CPU seconds for {len(among):,} well-surrounded places", timed(krige, among)[2]),
        ]
    return figures


def _scene(rng: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """The rough field and noise, on a slope and broad swells that the kernel knows nothing of; and what is clear."""

    def field(spectrum: Floats) -> Floats:
        return _filtered(rng.standard_normal(_TORUS), np.sqrt(spectrum.clip(0)))

    swells, clouds = (field(_spectrum(length, power)) for length, power in ((80, 2), (25, 1.5)))
    trend = np.linspace(-2, 2, SHAPE[1]) + swells
    clear = clouds < np.quantile(clouds, 1 - CLOUDY)
    clear[:, -BEYOND:] = False
    return trend + field(_spectrum(RANGE)) + NOISE_SD * rng.standard_normal(SHAPE), clear


def _exact(scene: Floats, clear: np.ndarray) -> Floats:
    """Simple kriging by conjugate gradients, with products by Fourier transform. It shares nothing with the solver."""
    spectrum, count = _spectrum(RANGE), clear.sum()

    def on_grid(weights: Floats, spectrum: Floats) -> Floats:
        grid = np.zeros(SHAPE)
        grid[clear] = weights
        return _filtered(grid, spectrum)

    covariance, rough_inverse = (
        LinearOperator((count, count), lambda weights, each=each: on_grid(weights, each)[clear], dtype=float)
        for each in (spectrum + NOISE_SD**2, 1 / (spectrum.clip(0) + NOISE_SD**2))
    )
    weights, failed = cg(covariance, scene[clear], rtol=1e-6, maxiter=2000, M=rough_inverse)
    assert not failed
    return on_grid(weights, spectrum)


def _spectrum(length: float, power: float = 1) -> Floats:
    down, across = (np.abs(fft.fftfreq(side, 1 / side)) for side in _TORUS)
    return fft.rfft2(np.exp(-((np.hypot(down[:, None], across) / length) ** power))).real


def _filtered(grid: Floats, spectrum: Floats) -> Floats:
    return fft.irfft2(spectrum * fft.rfft2(grid, _TORUS), _TORUS)[: SHAPE[0], : SHAPE[1]]


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
