"""The posterior density of (sigma2, v, psi) with every effect integrated out, and the effects given these.

A state is z = [log sigma2, free log variances, psi], with the `offsets` of `Layout`. The work that grows with the
sites depends only on the *heavy* entries of z, and is boiled down to a `Reduction` of the size of the features.

The exact construction multiplies the density by g(log s), where s is the variance of the realised signal over
sigma2. Part of that factor, exp(-t s), is Gaussian in the effects: it acts like data with the precision
`tilt` = 1 + 2t / (n - 1) times as high. The density here includes it, and `log_remainder` is what is left.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import blas, lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.density import build_prior, noise_log_density
from r2d2core.sampling.sweep import Sweep
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.solver import Correlations, Factor, Solver

_OUT_OF_RANGE = 100.0
"""A heavy entry beyond this would overflow, and has no posterior mass."""
_HIGHEST_LOG_VARIANCE = 50.0
"""Relative to the noise. Not far above this, rounding swamps a draw of the effects, and so their R²."""
_LOWEST_TILT = 0.2


@dataclass(frozen=True, eq=False)
class Reduction:
    """With M = I + sum_f v_f K_f and Q an orthonormal basis of the features and y, for one state or a batch.

    root: (..., r, r) upper triangular, with root root' = (Q' M^-1 Q)^-1.
    """

    log_determinant: Floats
    root: Floats
    moments: Moments | None


@dataclass(frozen=True, eq=False)
class Work:
    """The matrix work at one value of the heavy entries."""

    correlations: Correlations
    factor: Factor
    root: Floats

    @cached_property
    def moments(self) -> Moments:
        return self.correlations.moments()


@dataclass(frozen=True, eq=False)
class Effects:
    coefficients: Floats
    fields: Floats
    fitted: Floats
    logit_r2: float


class Marginal:
    def __init__(self, model: Model, solver: Solver) -> None:
        self.model, self.solver, self.tilt = model, solver, 1.0
        self.prior, self.kernel_prior = build_prior(model), KernelPrior(model)
        self.rows, self.low = len(model.design), len(model.low_rank)
        self.first_psi = len(self.prior.layout.mixing)
        self.size = self.first_psi + len(model.kinds)
        self.field_entries = np.flatnonzero(self.prior.layout.mixing[:, self.low :].any(axis=1))
        self.heavy = np.concatenate([self.field_entries, np.arange(self.first_psi, self.size)])

        self.mean_gap = model.design.y.mean() - model.spec.intercept_mean
        self.centred_y = model.design.y - model.design.y.mean()
        self.basis = _orthonormal([*model.features.T, self.centred_y])
        self.features, self.y = self.basis.T @ model.features, self.basis.T @ self.centred_y

    def log_variances(self, z: Floats, offsets: Floats) -> Floats:
        return z[..., : self.first_psi] @ self.prior.layout.mixing + offsets

    def heavy_entries(self, z: Floats, tilt: float) -> Floats:
        """The fields' log variances relative to the tilted noise, then psi."""
        heavy = z[..., self.heavy]
        heavy[..., : len(self.field_entries)] += np.log(tilt)
        return heavy

    def work(self, heavy: Floats) -> Work | None:
        """None where the matrices cannot be formed or factorised in floating point."""
        free, psi = np.split(heavy, [len(self.field_entries)])
        if not (np.all(free < _OUT_OF_RANGE) and np.all(np.abs(psi) < _OUT_OF_RANGE)):
            return None
        layout, correlations = self.prior.layout, self.solver.at(psi)
        try:
            factor = correlations.factor(np.exp(free @ layout.mixing[self.field_entries] + layout.offsets)[self.low :])
            upper, failed = lapack.dpotrf(factor.gram(self.basis))
        except np.linalg.LinAlgError:
            return None
        return None if failed else Work(correlations, factor, lapack.dtrtri(upper)[0])

    def reduction(self, work: Work) -> Reduction:
        moments = work.moments if self.prior.needs_moments else None
        return Reduction(np.asarray(work.factor.log_determinant), work.root, moments)

    def log_prior(self, z: Floats, offsets: Floats, moments: Moments | None) -> Floats:
        return (
            noise_log_density(self.model.spec, z[..., 0])
            + self.prior.log_density(z[..., 0], self.log_variances(z, offsets), moments)
            + self.kernel_prior.log_density(z[..., self.first_psi :])
        )

    def log_likelihood(self, z: Floats, offsets: Floats, reduction: Reduction, tilt: float) -> Floats:
        """For a batch of states, (count, size)."""
        covariances, data = self.covariance(z, offsets, reduction.root, tilt), self.data(tilt)
        diagonals, whitened = np.empty((2, len(z), len(data)))
        for index, covariance in enumerate(covariances):
            lower, failed = lapack.dpotrf(covariance.T, lower=1, clean=0, overwrite_a=1)
            diagonals[index] = np.nan if failed else lower.diagonal()
            whitened[index] = blas.dtrsv(lower, data, lower=1)
        diagonals /= np.diagonal(reduction.root, axis1=-2, axis2=-1)
        log_determinant = reduction.log_determinant + 2 * np.log(diagonals).sum(-1)
        squares = tilt * np.square(whitened).sum(-1) + (1 - 1 / tilt) * (self.y @ self.y)
        values = -0.5 * (self.rows * z[:, 0] - np.log(tilt) + log_determinant + squares * np.exp(-z[:, 0]))
        return np.where(z[:, 1 : self.first_psi].max(axis=1, initial=0) < _HIGHEST_LOG_VARIANCE, values, -np.inf)

    def log_density(self, z: Floats, offsets: Floats, work: Work) -> float:
        """Of one state, without the remainder."""
        reduction = self.reduction(work)
        with np.errstate(all="ignore"):
            likelihood = self.log_likelihood(z[None], offsets, replace(reduction, root=work.root[None]), self.tilt)[0]
            value = float(likelihood + self.log_prior(z, offsets, reduction.moments))
        return value if np.isfinite(value) else -np.inf

    def log_remainder(self, logit_r2: Floats | float) -> Floats:
        """log g + t s, or 0 if the prior has no such factor."""
        if self.prior.r2_factor is None:
            return np.zeros(np.shape(logit_r2))
        return self.prior.r2_factor.log_density_logit(logit_r2) + (self.tilt - 1) * (self.rows - 1) / 2 * np.exp(
            logit_r2
        )

    def retilt(self, logit_r2: Floats, weights: Floats) -> bool:
        """In warm-up, move the tilt towards one that makes the remainder flat at these values. True if it was close."""
        factor = self.prior.r2_factor
        if factor is None:
            return True
        logit_r2, weights = logit_r2[weights > 0], weights[weights > 0]
        slopes = (factor.log_density_logit(logit_r2 + 1e-4) - factor.log_density_logit(logit_r2 - 1e-4)) / 2e-4
        wanted = float(1 - 2 * (weights @ slopes) / (weights @ np.exp(logit_r2) + 1e-300) / (self.rows - 1))
        change = float(np.clip(np.log(max(wanted, _LOWEST_TILT) / self.tilt), -1, 1))
        self.tilt *= np.exp(0.7 * change)
        return abs(change) < 0.1

    def sweep(
        self, sweep: Sweep, z: Floats, offsets: Floats, reduction: Reduction, rng: np.random.Generator
    ) -> tuple[Floats, Floats, float]:
        """`Sweep.propose` on this density."""
        lower = lapack.dpotrf(self.covariance(z, offsets, reduction.root, self.tilt), lower=1)[0]
        columns = np.column_stack([sweep.columns(self.features), self.data(self.tilt) * np.exp(-z[0] / 2)])
        whitened = blas.dtrsm(np.sqrt(self.tilt), lower, columns, lower=1)
        return sweep.propose(z, offsets, whitened, partial(self.log_prior, moments=reduction.moments), rng)

    def data(self, tilt: float) -> Floats:
        """The tilted response less the intercept's prior mean, in the basis."""
        return self.y / tilt + self.mean_gap * self.features[:, 0]

    def covariance(self, z: Floats, offsets: Floats, root: Floats, tilt: float) -> Floats:
        """(..., r, r): of the generalised least squares estimate of `data`, over the tilted noise variance."""
        covariance = root @ np.swapaxes(root, -1, -2)
        if self._kernels is None:
            covariance += (self.features * self._variances(z, offsets, tilt)[..., None, :]) @ self.features.T
        else:
            variances = tilt * np.exp(self.log_variances(z, offsets)[..., : self.low])
            covariance += (variances @ self._kernels).reshape(covariance.shape)
        covariance[..., 0, 0] += self.rows * self._level_variance(z, tilt) - 1
        return covariance

    def draw_effects(self, z: Floats, offsets: Floats, work: Work, rng: np.random.Generator) -> Effects:
        """Matheron's rule: draw everything from the prior, and correct it by the misfit of the data it implies."""
        model, tilt, sigma2 = self.model, self.tilt, np.exp(z[0])
        variances, unit = self._variances(z, offsets, tilt), np.sqrt(sigma2 / tilt)
        field_sds = np.sqrt(tilt) * np.exp(self.log_variances(z, offsets)[self.low :, None] / 2)
        coefficients = np.sqrt(variances) * rng.standard_normal(len(variances))
        fields = field_sds * work.correlations.draw(rng, 1)[0]
        noise = rng.standard_normal(self.rows)
        noise += np.sqrt(self._level_variance(z, tilt)) * rng.standard_normal() - noise.mean()
        misfit = (self.centred_y / tilt + self.mean_gap) / unit - model.signal(coefficients, fields) - noise

        estimate = work.root @ (work.root.T @ (self.basis.T @ work.factor.solve(misfit)))
        solved = lapack.dposv(self.covariance(z, offsets, work.root, tilt), estimate)[1]
        coefficients = unit * (coefficients + variances * (solved @ self.features))
        explained = self.basis @ (estimate - work.root @ (work.root.T @ solved))
        fields = unit * (fields + work.factor.smooth(misfit - explained))

        signal = model.signal(coefficients, fields)
        level = signal.mean()
        precision = self.rows / sigma2 + 1 / model.spec.intercept_variance
        shift = self.rows / sigma2 * (self.mean_gap - level) / precision + rng.standard_normal() / np.sqrt(precision)
        coefficients[0] = model.spec.intercept_mean + shift
        spread = np.square(signal - level).sum() / (self.rows - 1)
        return Effects(coefficients, fields, signal + coefficients[0], np.log(max(spread, 1e-300)) - z[0])

    @cached_property
    def _kernels(self) -> Floats | None:
        """The low-rank kernels in the basis, flattened, if they are few enough for that to save time."""
        if self.low > 12:
            return None
        kernels = (self.features * self.model.loadings[:, None, :]) @ self.features.T
        return kernels.reshape(self.low, len(self.features) ** 2)

    def _variances(self, z: Floats, offsets: Floats, tilt: float) -> Floats:
        """Of the coefficients over the tilted noise variance; 0 for the intercept."""
        return tilt * np.exp(self.log_variances(z, offsets)[..., : self.low]) @ self.model.loadings

    def _level_variance(self, z: Floats, tilt: float) -> Floats:
        """Of the intercept plus the mean of the noise, which the tilt leaves alone, over the tilted noise variance."""
        return tilt * (self.model.spec.intercept_variance * np.exp(-z[..., 0]) + 1 / self.rows)


def _orthonormal(columns: list[Floats]) -> Floats:
    """Gram-Schmidt in the given order. Unlike QR it skips a dependent column, whose direction would be rounding."""
    basis = np.empty((min(len(columns), len(columns[0])), len(columns[0])))
    count = 0
    for column in columns:
        rest = column - (basis[:count] @ column) @ basis[:count]
        rest -= (basis[:count] @ rest) @ basis[:count]
        if np.linalg.norm(rest) > 1e-11 * np.linalg.norm(column) and count < len(basis):
            basis[count] = rest / np.linalg.norm(rest)
            count += 1
    return basis[:count].T
