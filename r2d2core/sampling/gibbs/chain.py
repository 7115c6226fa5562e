"""The nine steps of section 4 of Yanchenko, Bondell and Reich (2023), with groups and repeated sites.

W = U V, where gamma ~ Gamma(b, 1), U ~ Gamma(a, rate gamma) and 1 / V ~ Gamma(alpha, scale beta).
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


@dataclass
class State:
    """`coefficients` holds beta and the group effects. The paper's c1 is `concentration`, and c2 is `step` squared.

    A step replaces arrays and never writes into them.
    """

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
    def __init__(self, model: Model, matrices: Matrices, state: State | None, rng: np.random.Generator) -> None:
        self.model, self.spec, self.matrices, self.rng, self.tally = model, model.spec, matrices, rng, Tally()
        self.y, self.site = model.design.y, model.design.sites.index
        self.kernel_prior, self.prior_weights = KernelPrior(model), dirichlet_weights(model)
        self.spatial = bool(model.fields)
        # The number of effects in each component.
        self.sizes = np.array([len(part.columns) for part in model.low_rank] + [len(model.design.sites)] * self.spatial)
        self.now = self._dispersed_start() if state is None else replace(state)
        geometry = matrices.at(self.now.psi)
        if geometry is None:
            raise InputError(SINGULAR)
        self.geometry: Geometry = geometry

    def step(self, warming_up: bool) -> None:
        now, spec, rng, count = self.now, self.spec, self.rng, self.sizes.sum()
        self._draw_intercept()
        if len(now.coefficients):
            self._draw_coefficients()
        if self.spatial:
            self._draw_theta()
        squares = self._squares()
        spread, misfit = (squares / now.shares).sum(), np.square(self.y - self._signal()).sum()

        shape = spec.noise_shape + (len(self.y) + count) / 2
        now.sigma2 = (spec.noise_scale + (misfit + spread / (now.u * now.v)) / 2) / rng.gamma(shape)
        now.u = draw_gig(2 * now.gamma, spread / (now.sigma2 * now.v), spec.a - count / 2, rng)
        alpha, beta = self.geometry.s_gamma(now.shares)
        now.v = (1 / beta + spread / (2 * now.sigma2 * now.u)) / rng.gamma(alpha + count / 2)
        now.gamma = rng.gamma(spec.a + spec.b) / (1 + now.u)

        # The proposals are tuned by stochastic approximation, with a gain that dies away.
        now.tuned += warming_up
        gain = 3 * (now.tuned + 10) ** -0.7 if warming_up else 0.0
        if spec.shares is None and len(now.shares) > 1:
            now.concentration *= np.exp(-2 * gain * (self._move_shares(squares) - _TARGET_ACCEPTANCE))
        if len(now.psi):
            now.step *= np.exp(gain * (self._move_psi(squares[-1], warming_up) - _TARGET_ACCEPTANCE))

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

    def state(self) -> State:
        return replace(self.now)

    def _dispersed_start(self) -> State:
        rng, prior, shares = self.rng, self.kernel_prior, fixed_shares(self.model)
        return State(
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
        """Each component's effects in the inverse of their prior covariance at sigma2 W phi_k = 1."""
        weights = self.matrices.weights
        squares = (weights > 0) @ (np.square(self.now.coefficients) / weights.sum(axis=0))
        return np.append(squares, self.geometry.quadratic(self.now.theta)) if self.spatial else squares

    def _draw_intercept(self) -> None:
        """Step 1."""
        now, spec = self.now, self.spec
        total = (self.y - self._signal() + now.intercept).sum()
        variance = 1 / (len(self.y) / now.sigma2 + 1 / spec.intercept_variance)
        mean = variance * (total / now.sigma2 + spec.intercept_mean / spec.intercept_variance)
        now.intercept = self.rng.normal(mean, np.sqrt(variance))

    def _draw_coefficients(self) -> None:
        """Step 2, for the covariates and the groups together."""
        now, matrices = self.now, self.matrices
        variances = now.u * now.v * now.shares[: len(matrices.weights)] @ matrices.weights
        root = np.linalg.cholesky(matrices.gram + np.diag(1 / variances))
        score = matrices.features.T @ (self.y - now.intercept - now.theta[self.site])
        noise = np.sqrt(now.sigma2) * root @ self.rng.standard_normal(len(score))
        now.coefficients = linalg.cho_solve((root, True), score + noise, check_finite=False)

    def _draw_theta(self) -> None:
        """Step 3: a prior draw, moved by the regression on the sites' mean residuals."""
        now, geometry, counts = self.now, self.geometry, self.matrices.rows_at_site
        variance = now.u * now.v * now.shares[-1]
        residual = self.y - now.intercept - self.matrices.features @ now.coefficients
        normals = np.sqrt(now.sigma2) * self.rng.standard_normal((2, len(counts)))
        prior_draw = np.sqrt(variance) * (geometry.root @ normals[0])
        gap = np.bincount(self.site, residual, len(counts)) / counts - prior_draw - normals[1] / np.sqrt(counts)
        factor = linalg.cho_factor(variance * geometry.correlation + np.diag(1 / counts), check_finite=False)
        now.theta = prior_draw + variance * (geometry.correlation @ linalg.cho_solve(factor, gap, check_finite=False))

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
            now.shares = proposal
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
        there, here = (
            log_target(psi, geometry, geometry.quadratic(now.theta)),
            log_target(now.psi, self.geometry, square),
        )
        if accepted := self.tally.decide("kernel", there - here, self.rng):
            now.psi, self.geometry = psi, geometry
        return accepted

    def _log_v(self, geometry: Geometry, shares: Floats) -> float:
        """The log prior density of log V, through which W's prior depends on the shares and on psi."""
        alpha, beta = geometry.s_gamma(shares)
        standard = 1 / (beta * self.now.v)
        return alpha * np.log(standard) - standard - special.gammaln(alpha)
