"""The nine steps of section 4 of Yanchenko, Bondell and Reich (2023), with groups and repeated sites.

The target is the joint posterior of every unknown in y ~ N(b0 + X beta + theta, sigma2 I), where component k of the
effects is N(0, sigma2 W phi_k K_k) and phi is Dirichlet. W = U V, where gamma ~ Gamma(b, 1), U ~ Gamma(a, rate gamma)
and 1 / V ~ Gamma(alpha, scale beta).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special, stats

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.shares import dirichlet_weights, fixed_shares
from r2d2core.sampling.chains import Tally
from r2d2core.sampling.gibbs.matrices import SINGULAR, Geometry, Matrices
from r2d2core.sampling.trace import Draw

_TARGET_ACCEPTANCE = 0.35
"""The middle of the paper's 20% to 50%."""
_SMALLEST_SHARE = 1e-100
"""A proposed share below this has underflowed."""
_GAIN, _GAIN_DELAY, _GAIN_DECAY = 3, 10, 0.7
"""Proposals are tuned by Robbins-Monro steps of 3 (t + 10)^-0.7. Any power in (1/2, 1] lets them settle."""


@dataclass(frozen=True, eq=False)
class GibbsState:
    """`coefficients` holds beta and the group effects. The paper's c1 is `concentration`, and c2 is `step` squared."""

    intercept: float
    coefficients: Floats
    theta: Floats
    sigma2: float
    u: float
    v: float
    gamma: float
    shares: Floats
    psi: Floats
    concentration: float = 100.0
    step: float = 0.3
    tuned: int = 0


def draw_gig(rho: float, chi: float, power: float, rng: np.random.Generator) -> float:
    """From the density proportional to z^(power - 1) exp(-(rho z + chi / z) / 2)."""
    return np.sqrt(chi / rho) * stats.geninvgauss.rvs(power, np.sqrt(rho * chi), random_state=rng)


def log_dirichlet(shares: Floats, weights: Floats) -> float:
    return special.gammaln(weights.sum()) - special.gammaln(weights).sum() + (weights - 1) @ np.log(shares)


class GibbsChain:
    def __init__(self, model: Model, matrices: Matrices, state: GibbsState | None, rng: np.random.Generator) -> None:
        self.model, self.spec, self.matrices, self.rng, self.tally = model, model.spec, matrices, rng, Tally()
        self.y, self.site = model.design.y, model.design.sites.index
        self.kernel_prior, self.prior_weights = KernelPrior(model), dirichlet_weights(model)
        self.spatial = bool(model.fields)
        # The number of effects in each component.
        self.sizes = np.array([len(part.columns) for part in model.low_rank] + [len(model.design.sites)] * self.spatial)
        self.now = self._dispersed_start() if state is None else state
        geometry = matrices.at(self.now.psi)
        if geometry is None:
            raise InputError(SINGULAR)
        self.geometry: Geometry = geometry

    def step(self, warming_up: bool) -> None:
        self._draw_intercept()
        if len(self.now.coefficients):
            self._draw_coefficients()
        if self.spatial:
            self._draw_theta()
        squares = self._squares()
        self._draw_variances(squares)

        tuned, concentration, step = self.now.tuned + warming_up, self.now.concentration, self.now.step
        gain = _GAIN * (tuned + _GAIN_DELAY) ** -_GAIN_DECAY if warming_up else 0.0
        if self.spec.shares is None and len(self.now.shares) > 1:
            concentration *= np.exp(-2 * gain * (self._move_shares(squares) - _TARGET_ACCEPTANCE))
        if len(self.now.psi):
            step *= np.exp(gain * (self._move_psi(squares[-1], warming_up) - _TARGET_ACCEPTANCE))
        self.now = replace(self.now, tuned=tuned, concentration=concentration, step=step)

    def draw(self) -> Draw:
        now, signal = self.now, self._signal()
        return Draw(
            log_sigma2=np.log(now.sigma2),
            log_variances=np.log(now.u * now.v * now.shares),
            psi=now.psi,
            coefficients=np.append(now.intercept, now.coefficients),
            logit_r2=np.log(signal.var(ddof=1) / now.sigma2),
            s_gamma=np.array(self.geometry.s_gamma(now.shares)),
            fields=now.theta[None][: len(self.model.fields)],
            fitted=signal,
        )

    def state(self) -> GibbsState:
        return self.now

    def _dispersed_start(self) -> GibbsState:
        rng, prior, shares = self.rng, self.kernel_prior, fixed_shares(self.model)
        return GibbsState(
            intercept=self.y.mean(),
            coefficients=np.zeros(self.matrices.features.shape[1]),
            theta=np.zeros(len(self.model.design.sites)),
            sigma2=self.y.var() * rng.uniform(0.1, 0.9),
            u=rng.lognormal(),
            v=1.0,
            gamma=1.0,
            shares=rng.dirichlet(np.full(len(self.sizes), 3.0)) if shares is None else shares,
            psi=prior.median + prior.sd * rng.uniform(-1.5, 1.5, len(prior.sd)),
        )

    def _signal(self) -> Floats:
        now = self.now
        return now.intercept + self.matrices.features @ now.coefficients + now.theta[self.site]

    def _squares(self) -> Floats:
        """The Mahalanobis term of each component's effects, under their prior at sigma2 W phi_k = 1."""
        weights = self.matrices.weights
        squares = (weights > 0) @ (np.square(self.now.coefficients) / weights.sum(axis=0))
        return np.append(squares, self.geometry.quadratic(self.now.theta)) if self.spatial else squares

    def _draw_intercept(self) -> None:
        """Step 1."""
        now, spec = self.now, self.spec
        total = (self.y - self._signal() + now.intercept).sum()
        variance = 1 / (len(self.y) / now.sigma2 + 1 / spec.intercept_variance)
        mean = variance * (total / now.sigma2 + spec.intercept_mean / spec.intercept_variance)
        self.now = replace(now, intercept=self.rng.normal(mean, np.sqrt(variance)))

    def _draw_coefficients(self) -> None:
        """Step 2, for the covariates and the groups together."""
        now, matrices = self.now, self.matrices
        variances = now.u * now.v * now.shares[: len(matrices.weights)] @ matrices.weights
        root = np.linalg.cholesky(matrices.gram + np.diag(1 / variances))
        score = matrices.features.T @ (self.y - now.intercept - now.theta[self.site])
        noise = np.sqrt(now.sigma2) * root @ self.rng.standard_normal(len(score))
        self.now = replace(now, coefficients=linalg.cho_solve((root, True), score + noise, check_finite=False))

    def _draw_theta(self) -> None:
        """Step 3: a prior draw, moved by the regression on the sites' mean residuals."""
        now, geometry, counts = self.now, self.geometry, self.matrices.rows_at_site
        variance = now.u * now.v * now.shares[-1]
        residual = self.y - now.intercept - self.matrices.features @ now.coefficients
        normals = np.sqrt(now.sigma2) * self.rng.standard_normal((2, len(counts)))
        prior_draw = np.sqrt(variance) * (geometry.root @ normals[0])
        gap = np.bincount(self.site, residual, len(counts)) / counts - prior_draw - normals[1] / np.sqrt(counts)
        factor = linalg.cho_factor(variance * geometry.correlation + np.diag(1 / counts), check_finite=False)
        solved = linalg.cho_solve(factor, gap, check_finite=False)
        self.now = replace(now, theta=prior_draw + variance * (geometry.correlation @ solved))

    def _draw_variances(self, squares: Floats) -> None:
        """Steps 4 to 7: sigma2, U, V and gamma."""
        now, spec, rng, count = self.now, self.spec, self.rng, self.sizes.sum()
        of_effects, of_residuals = (squares / now.shares).sum(), np.square(self.y - self._signal()).sum()
        shape = spec.noise_shape + (len(self.y) + count) / 2
        sigma2 = (spec.noise_scale + (of_residuals + of_effects / (now.u * now.v)) / 2) / rng.gamma(shape)
        u = draw_gig(2 * now.gamma, of_effects / (sigma2 * now.v), spec.a - count / 2, rng)
        alpha, beta = self.geometry.s_gamma(now.shares)
        v = (1 / beta + of_effects / (2 * sigma2 * u)) / rng.gamma(alpha + count / 2)
        self.now = replace(now, sigma2=sigma2, u=u, v=v, gamma=rng.gamma(spec.a + spec.b) / (1 + u))

    def _move_shares(self, squares: Floats) -> bool:
        """Step 8. The Dirichlet proposal is not symmetric, so the ratio has its density in both directions."""
        now = self.now

        def log_target(shares: Floats) -> float:
            effects = self.sizes @ np.log(shares) + (squares / shares).sum() / (now.sigma2 * now.u * now.v)
            return log_dirichlet(shares, self.prior_weights) - effects / 2 + self._log_v(self.geometry, shares)

        proposal, log_ratio = self.rng.dirichlet(now.concentration * now.shares), -np.inf
        if proposal.min() > _SMALLEST_SHARE:
            log_ratio = log_target(proposal) - log_target(now.shares) + self._hastings(proposal)
        if accepted := self.tally.decide("shares", log_ratio, self.rng):
            self.now = replace(now, shares=proposal)
        return accepted

    def _hastings(self, proposal: Floats) -> float:
        shares, concentration = self.now.shares, self.now.concentration
        return log_dirichlet(shares, concentration * proposal) - log_dirichlet(proposal, concentration * shares)

    def _move_psi(self, square: float, warming_up: bool) -> bool:
        """Step 9: a normal random walk on log rho and any other kernel parameters, where their prior is stated."""
        now = self.now

        def log_target(psi: Floats, geometry: Geometry, square: float) -> float:
            effects = geometry.log_determinant + square / (now.sigma2 * now.u * now.v * now.shares[-1])
            return float(self.kernel_prior.log_density(psi)) - effects / 2 + self._log_v(geometry, now.shares)

        psi = now.psi + now.step * self.kernel_prior.sd * self.rng.standard_normal(len(now.psi))
        if (geometry := self.matrices.at(psi)) is None:
            if warming_up:
                return False
            raise InputError(SINGULAR)
        there = log_target(psi, geometry, geometry.quadratic(now.theta))
        if accepted := self.tally.decide("kernel", there - log_target(now.psi, self.geometry, square), self.rng):
            self.now, self.geometry = replace(now, psi=psi), geometry
        return accepted

    def _log_v(self, geometry: Geometry, shares: Floats) -> float:
        """The log prior density of log V, through which W's prior depends on the shares and on psi."""
        alpha, beta = geometry.s_gamma(shares)
        standard = 1 / (beta * self.now.v)
        return alpha * np.log(standard) - standard - special.gammaln(alpha)
