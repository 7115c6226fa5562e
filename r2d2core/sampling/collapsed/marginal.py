"""The posterior density of (sigma2, v, psi) with every effect integrated out, and the effects given these.

A state is z = [log sigma2, free log variances, psi], with the `offsets` of `Layout`. With K_k the kernels over the
rows and N(m0, s0²) the intercept's prior, the target is that of Banerjee, Carlin and Gelfand (2014, chapter 6):

    p(z | y) ∝ p(z) N(y | m0, s0² 11' + sigma2 (I + sum_k v_k K_k)).

The work that grows with the sites depends only on the *spatial parameters*: the fields' log variances, and psi. It
is boiled down to a `Reduction` of the size of the features.

The exact construction multiplies the joint density by g(log s), where s is the variance of the realised signal over
sigma2. Part of that factor, exp(-t s), is Gaussian in the effects: it multiplies the data's precision by
`inflation` = 1 + 2t / (n - 1). The density here includes it, and `log_remainder` is what is left.

Weights w make the noise sigma2 / w_i. Multiplying each row by the root of its weight restores the form above, with
weighted means throughout. The Gaussian part then holds the *weighted* variance of the signal, and g the plain one.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.density import build_prior, noise_log_density
from r2d2core.sampling.sweep import Sweep
from r2d2core.sampling.trace import Draw
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.solver import Correlations, Factor, Solver

_OUT_OF_RANGE = 100.0
"""A spatial parameter beyond this would overflow, and has no posterior mass."""
_HIGHEST_LOG_VARIANCE = 50.0
"""Relative to the noise. Not far above this, rounding swamps a draw of the effects, and so their R²."""
_LOWEST_INFLATION = 0.2
"""The Gaussian part would be improper at 0."""
_DAMPING, _SETTLED = 0.7, 0.1
"""Of a change in log inflation: the part that is made, since the whole can oscillate, and a size that is negligible."""
_SCATTER, _MOST_SCATTER = 3.0, 0.1
"""Given z, log s has a variance of about the first over n s, since noise moves each row's signal by about its sd."""
_NUMBERS_AT_ONCE = 60_000
"""The matrices of one batch of states, which should stay in the processor's cache."""
_MOST_STORED_KERNELS = 12
"""With more low-rank kernels than this, one product of the features is quicker than their weighted sum."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """With M = I + sum_f v_f K_f and Q an orthonormal basis of the weighted features and y, for one state or a batch.

    root: (..., r, r) upper triangular, with root root' = (Q' M^-1 Q)^-1.
    """

    log_determinant: Floats
    root: Floats
    moments: Moments | None

    @cached_property
    def spread(self) -> Floats:
        """root root'."""
        return self.root @ np.swapaxes(self.root, -1, -2)


@dataclass(frozen=True, eq=False)
class Work:
    """The matrix work at one value of the spatial parameters."""

    correlations: Correlations
    factor: Factor
    whitened_basis: Floats
    reduction: Reduction

    @cached_property
    def moments(self) -> Moments:
        return self.reduction.moments or self.correlations.moments()


@dataclass(frozen=True, eq=False)
class GaussianEffects:
    """For a batch of states: (count, q), (count, fields, sites) and (count,)."""

    coefficients: Floats
    fields: Floats
    logit_r2: Floats


class Marginal:
    def __init__(self, model: Model, solver: Solver) -> None:
        self.model, self.solver, self.inflation = model, solver, 1.0
        self.typical_logit, self.softening = 0.0, 1.0
        self.prior, self.kernel_prior = build_prior(model), KernelPrior(model)
        self.rows, self.low = len(model.design), len(model.low_rank)
        self.first_psi = len(self.prior.layout.mixing)
        self.size = self.first_psi + len(model.parameters)
        self.field_entries = np.flatnonzero(self.prior.layout.mixing[:, self.low :].any(axis=1))
        self.spatial = np.concatenate([self.field_entries, np.arange(self.first_psi, self.size)])

        self.noise, self.weights = model.facts.relative, 1 / model.facts.relative
        self.weighted, self.total_weight = bool(np.any(self.weights != 1)), float(self.weights.sum())
        spread = (self.total_weight - self.weights @ self.weights / self.total_weight) / (self.rows - 1)
        self.log_weighting = float(np.log(spread))
        """The log of the weighted variance over the plain one, for a signal that is unrelated to the weights."""

        mean, roots = self._mean(model.design.y), np.sqrt(self.weights)
        self.mean_gap, self.centred_y = mean - model.spec.intercept_mean, model.design.y - mean
        features, y = roots[:, None] * model.features, roots * self.centred_y
        basis = _orthonormal([*features.T, y])
        self.basis, self.features, self.y = basis / roots[:, None], basis.T @ features, basis.T @ y
        self.batch = max(_NUMBERS_AT_ONCE // self.features.size, 1)

    def log_variances(self, z: Floats, offsets: Floats) -> Floats:
        return z[..., : self.first_psi] @ self.prior.layout.mixing + offsets

    def spatial_parameters(self, z: Floats, inflation: float) -> Floats:
        """The fields' log variances relative to sigma2 / inflation, then psi."""
        spatial = z[..., self.spatial]
        spatial[..., : len(self.field_entries)] += np.log(inflation)
        return spatial

    def work(self, spatial: Floats) -> Work | None:
        """None where the matrices cannot be formed or factorised in floating point."""
        free, psi = np.split(spatial, [len(self.field_entries)])
        if not (np.all(free < _OUT_OF_RANGE) and np.all(np.abs(psi) < _OUT_OF_RANGE)):
            return None
        layout, correlations = self.prior.layout, self.solver.at(psi)
        try:
            variances = np.exp(free @ layout.mixing[self.field_entries] + layout.offsets)[self.low :]
            factor = correlations.factor(variances, self.noise if self.weighted else None)
            whitened = factor.whiten(self.basis)
        except np.linalg.LinAlgError:
            return None
        upper, failed = lapack.dpotrf(whitened.T @ whitened)
        if failed:
            return None
        moments = correlations.moments() if self.prior.needs_moments else None
        log_determinant = factor.log_determinant + np.log(self.weights).sum()
        reduction = Reduction(np.asarray(log_determinant), lapack.dtrtri(upper)[0], moments)
        return Work(correlations, factor, whitened, reduction)

    def log_prior(self, z: Floats, offsets: Floats, moments: Moments | None) -> Floats:
        return (
            noise_log_density(self.model.spec, z[..., 0])
            + self.prior.log_density(z[..., 0], self.log_variances(z, offsets), moments)
            + self.kernel_prior.log_density(z[..., self.first_psi :])
        )

    def log_likelihood(self, z: Floats, offsets: Floats, reduction: Reduction, inflation: float) -> Floats:
        """For a batch of states, (count, size)."""
        covariances, data = self.covariance(z, offsets, reduction.spread, inflation), self.data(inflation)
        diagonals, whitened = np.empty((2, len(z), len(data)))
        for index, covariance in enumerate(covariances):
            lower, failed = lapack.dpotrf(covariance.T, lower=1, clean=0, overwrite_a=1)
            diagonals[index] = np.nan if failed else lower.diagonal()
            whitened[index] = blas.dtrsv(lower, data, lower=1)
        diagonals /= np.diagonal(reduction.root, axis1=-2, axis2=-1)
        log_determinant = reduction.log_determinant + 2 * np.log(diagonals).sum(-1)
        mahalanobis = inflation * np.square(whitened).sum(-1) + (1 - 1 / inflation) * (self.y @ self.y)
        values = -0.5 * (self.rows * z[:, 0] - np.log(inflation) + log_determinant + mahalanobis * np.exp(-z[:, 0]))
        return np.where(z[:, 1 : self.first_psi].max(axis=1, initial=0) < _HIGHEST_LOG_VARIANCE, values, -np.inf)

    def log_density(self, z: Floats, offsets: Floats, work: Work) -> Floats:
        """Of (count, size) states that share their spatial parameters, without the remainder."""
        reduction, values = work.reduction, np.empty(len(z))
        with np.errstate(all="ignore"):
            for start in range(0, len(z), self.batch):
                some = slice(start, start + self.batch)
                values[some] = self.log_likelihood(z[some], offsets, reduction, self.inflation)
            values += self.log_prior(z, offsets, reduction.moments)
        return np.where(np.isfinite(values), values, -np.inf)

    def log_remainder(self, logit_r2: Floats | float) -> Floats:
        """log g + t s, or 0 if the prior has no such factor.

        With weights this takes the log of the weighted s, and is only typical. `remainder_of` is exact.
        """
        if self.prior.r2_factor is None:
            return np.zeros(np.shape(logit_r2))
        return self.prior.r2_factor.log_density_logit(logit_r2 - self.log_weighting) + self._rate * np.exp(logit_r2)

    def remainder_of(self, effects: GaussianEffects) -> Floats:
        if not self.weighted or self.prior.r2_factor is None:
            return self.log_remainder(effects.logit_r2)
        signal = self.model.signal(effects.coefficients, effects.fields)
        weighted = np.square(signal - self._mean(signal)[:, None]) @ self.weights / (self.rows - 1)
        weighted_s = np.exp(effects.logit_r2) * weighted / np.maximum(signal.var(axis=1, ddof=1), 1e-300)
        return self.prior.r2_factor.log_density_logit(effects.logit_r2) + self._rate * weighted_s

    def expected_remainder(self, logit_r2: Floats) -> Floats:
        """Roughly log E exp(remainder), over effects whose logit R² scatters about these values.

        If it has the variance t² and the remainder the curvature k, that curvature becomes k / (1 + t² k).
        """
        typical = self.log_remainder(self.typical_logit)
        return typical + self.softening * (self.log_remainder(logit_r2) - typical) + np.log(self.softening) / 2

    def adapt_inflation(self, logit_r2: Floats, weights: Floats) -> bool:
        """In warm-up, move towards the inflation that makes the remainder flat here. True if it was close."""
        factor = self.prior.r2_factor
        if factor is None:
            return True
        logit_r2, weights = logit_r2[weights > 0], weights[weights > 0]
        plain = logit_r2 - self.log_weighting
        slopes = (factor.log_density_logit(plain + 1e-4) - factor.log_density_logit(plain - 1e-4)) / 2e-4
        wanted = float(1 - 2 * (weights @ slopes) / (weights @ np.exp(logit_r2) + 1e-300) / (self.rows - 1))
        self.typical_logit = typical = float(weights @ logit_r2 / weights.sum())
        around = factor.log_density_logit(typical - self.log_weighting + np.array([-0.01, 0, 0.01]))
        curvature = max(-float(np.diff(around, 2)[0]) / 0.01**2, 0)
        scatter = min(_SCATTER / (self.rows * self.inflation * np.exp(typical) + 1e-300), _MOST_SCATTER)
        self.softening = 1 / (1 + scatter * curvature)
        wanted = self.inflation + self.softening * (wanted - self.inflation)
        change = float(np.clip(np.log(max(wanted, _LOWEST_INFLATION) / self.inflation), -1, 1))
        self.inflation *= np.exp(_DAMPING * change)
        return abs(change) < _SETTLED

    def sweep(
        self, sweep: Sweep, z: Floats, offsets: Floats, reduction: Reduction, rng: np.random.Generator
    ) -> tuple[Floats, Floats, float]:
        """`Sweep.propose` on this density."""
        lower = lapack.dpotrf(self.covariance(z, offsets, reduction.spread, self.inflation), lower=1)[0]
        columns = np.column_stack([sweep.columns(self.features), self.data(self.inflation) * np.exp(-z[0] / 2)])
        whitened = blas.dtrsm(np.sqrt(self.inflation), lower, columns, lower=1)
        return sweep.propose(z, offsets, whitened, partial(self.log_prior, moments=reduction.moments), rng)

    def data(self, inflation: float) -> Floats:
        """The centred response over the inflation, plus its mean less the intercept's prior mean, in the basis."""
        return self.y / inflation + self.mean_gap * self.features[:, 0]

    def covariance(self, z: Floats, offsets: Floats, spread: Floats, inflation: float) -> Floats:
        """(..., r, r): of the generalised least squares estimate of `data`, over sigma2 / inflation."""
        if self._kernels is None:
            covariance = (self.features * self._variances(z, offsets, inflation)[..., None, :]) @ self.features.T
        else:
            variances = inflation * np.exp(self.log_variances(z, offsets)[..., : self.low])
            covariance = (variances @ self._kernels).reshape(*z.shape[:-1], *spread.shape[-2:])
        covariance += spread
        covariance[..., 0, 0] += self.total_weight * self._level_variance(z, inflation) - 1
        return covariance

    def draw_effects(self, z: Floats, offsets: Floats, work: Work, rng: np.random.Generator) -> GaussianEffects:
        """For (count, size) states that share their spatial parameters.

        Matheron's rule: draw everything from the prior, and correct it by kriging the residual that it leaves.
        """
        model, inflation, count, sigma2 = self.model, self.inflation, len(z), np.exp(z[:, 0])
        variances, unit = self._variances(z, offsets, inflation), np.sqrt(sigma2 / inflation)[:, None]
        field_sds = np.sqrt(inflation) * np.exp(self.log_variances(z, offsets)[:, self.low :, None] / 2)
        coefficients = np.sqrt(variances) * rng.standard_normal(variances.shape)
        fields = field_sds * work.correlations.draw(rng, count)
        noise = np.sqrt(self.noise) * rng.standard_normal((count, self.rows))
        level = np.sqrt(self._level_variance(z, inflation)) * rng.standard_normal(count)
        noise += (level - self._mean(noise))[:, None]
        residual = (self.centred_y / inflation + self.mean_gap) / unit - model.signal(coefficients, fields) - noise

        whitened, spread = work.factor.whiten(residual.T), work.reduction.spread
        estimate, solved = whitened.T @ work.whitened_basis @ spread, np.empty((count, len(spread)))
        for start in range(0, count, self.batch):
            for index, matrix in enumerate(
                self.covariance(z[start : start + self.batch], offsets, spread, inflation), start
            ):
                solved[index] = lapack.dposv(matrix.T, estimate[index], lower=1, overwrite_a=1)[1]
        coefficients = unit * (coefficients + variances * (solved @ self.features))
        whitened -= work.whitened_basis @ (estimate - solved @ spread).T
        fields = unit[..., None] * (fields + work.factor.smooth(whitened))

        signal = model.signal(coefficients, fields)
        precision = self.total_weight / sigma2 + 1 / model.spec.intercept_variance
        shift = self.total_weight / sigma2 * (self.mean_gap - self._mean(signal)) / precision
        coefficients[:, 0] = model.spec.intercept_mean + shift + rng.standard_normal(count) / np.sqrt(precision)
        return GaussianEffects(coefficients, fields, np.log(np.maximum(signal.var(axis=1, ddof=1), 1e-300)) - z[:, 0])

    def s_gamma(self, z: Floats, offsets: Floats, work: Work) -> Floats:
        """(count, 2), as in `Draw`."""
        if not self.model.prior.takes_belief:
            return np.full((len(z), 2), np.nan)
        return np.column_stack(work.moments.gamma(special.softmax(self.log_variances(z, offsets), axis=1)))

    def draw_of(self, z: Floats, offsets: Floats, s_gamma: Floats, effects: GaussianEffects, index: int = 0) -> Draw:
        """One state, with its entry in a batch of effects."""
        coefficients, fields = effects.coefficients[index], np.asarray(effects.fields[index], float)
        log_variances, fitted = self.log_variances(z, offsets), self.model.signal(coefficients, fields)
        return Draw(
            z[0], log_variances, z[self.first_psi :], coefficients, effects.logit_r2[index], s_gamma, fields, fitted
        )

    @cached_property
    def _kernels(self) -> Floats | None:
        """The low-rank kernels in the basis, flattened, if they are few enough for that to save time."""
        if self.low > _MOST_STORED_KERNELS:
            return None
        kernels = (self.features * self.model.loadings[:, None, :]) @ self.features.T
        return kernels.reshape(self.low, len(self.features) ** 2)

    @property
    def _rate(self) -> float:
        """t."""
        return (self.inflation - 1) * (self.rows - 1) / 2

    def _mean(self, values: Floats) -> Floats:
        """Weighted, over the rows on the last axis."""
        return values @ self.weights / self.total_weight if self.weighted else values.mean(axis=-1)

    def _variances(self, z: Floats, offsets: Floats, inflation: float) -> Floats:
        """Of the coefficients over sigma2 / inflation; 0 for the intercept."""
        return inflation * np.exp(self.log_variances(z, offsets)[..., : self.low]) @ self.model.loadings

    def _level_variance(self, z: Floats, inflation: float) -> Floats:
        """Of the intercept plus the noise's mean, whose precision is not inflated, over sigma2 / inflation."""
        return inflation * (self.model.spec.intercept_variance * np.exp(-z[..., 0]) + 1 / self.total_weight)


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
