"""Rank-normalised effective sample sizes and R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

The tests hold these to ArviZ's. They are computed here because importing ArviZ takes as long as a small fit.
"""

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.sampling.lattice_error import LatticeError


def mixing(draws: Floats, lattice: LatticeError | None = None) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of (chains, draws). A single chain is judged by its two halves."""
    halves, (bulk, *tails) = _halves(draws), _sizes(draws, (None, 0.05, 0.95), lattice)
    r_hats = [_r_hat(_normal_scores(each)) for each in (halves, np.abs(halves - np.median(halves)))]
    return bulk, min(tails), float(np.fmax.reduce(r_hats))


def quantile_errors(draws: Floats, levels: tuple[float, ...], lattice: LatticeError | None = None) -> Floats:
    """Monte Carlo standard errors: the error in each level, times the quantiles' slope over two errors each way."""
    at = np.array(levels)
    errors = np.sqrt(at * (1 - at) / np.array(_sizes(draws, levels, lattice)))
    ends = np.clip([at - 2 * errors, at + 2 * errors], 0, 1)
    return np.ptp(np.quantile(draws, ends), axis=0) / np.ptp(ends, axis=0) * errors


def _sizes(draws: Floats, levels: tuple[float | None, ...], lattice: LatticeError | None) -> list[float]:
    """The ESS for each quantile level, or for the mean of the normal scores at None."""
    added = lattice.added(_normal_scores(draws), levels) if lattice else [0.0] * len(levels)
    halves = _halves(draws)
    series = [
        _normal_scores(halves) if level is None else (halves <= np.quantile(draws, level)).astype(float)
        for level in levels
    ]
    return [1 / (1 / _effective_size(each) + more) for each, more in zip(series, added, strict=True)]


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    _, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[groups].reshape(values.shape)


def _r_hat(chains: Floats) -> float:
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(1 - 1 / length + chains.mean(axis=1).var(ddof=1) / within)


def _effective_size(chains: Floats) -> float:
    """Autocorrelations are summed in pairs for as long as these are positive, and made to fall (Geyer's rule)."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    length, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    padded = 2 ** (2 * length - 1).bit_length()
    power = np.square(np.abs(np.fft.rfft(chains - means, padded))).mean(axis=0)
    covariances = np.fft.irfft(power, padded)[:length] / length
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / (covariances[0] + means.var(ddof=1))
    correlations[0] = 1
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlations[2 * end], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
