"""The true posterior density of a model for counts, over z and the whitened effects u.

z is [0, free log variances, psi], with the `offsets` of `Layout`. Its first entry is log sigma2, which never moves.
"""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.families import COUNT_FAMILIES
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.kernels import Pairs
from r2d2core.priors.build import build_prior
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend
from r2d2core.sampling.latent.whitening import Effects, FieldWork, Loadings, Whitening
from r2d2core.solvers.roots import field_roots

_OUT_OF_RANGE = 60.0
"""A log variance above this, or an entry of psi beyond it, has no posterior mass."""


@dataclass(frozen=True, eq=False)
class Frame:
    """All that depends on z and the offsets alone. `log_density` is their prior's and the whitening's Jacobian."""

    z: Floats
    offsets: Floats
    whitening: Whitening
    log_density: float


@dataclass(frozen=True, eq=False)
class Point:
    frame: Frame
    u: Floats
    effects: Effects
    log_density: float


class Target:
    def __init__(self, model: Model) -> None:
        self.model, self.family = model, COUNT_FAMILIES[model.spec.family]
        self.prior, self.kernel_prior, self.loadings = build_prior(model), KernelPrior(model), Loadings(model)
        self.first_psi = len(self.prior.layout.mixing)
        self.effect_count = model.loadings.shape[1] + len(model.fields) * len(model.design.sites)
        self._pairs = Pairs.table(model.design.sites)
        self._weights = model.loadings[:, : model.shared_width]
        free = self.prior.layout.mixing[1:, : len(model.low_rank)].any(axis=0)
        self.fixed_variance = np.flatnonzero(free @ self._weights == 0)
        """The coefficients whose prior variance is no unknown: the intercept, and covariates under vague and PC."""
        self._first_local = len(model.low_rank) - model.spec.overdispersion
        index = np.arange(len(model.design)) if model.spec.overdispersion else model.design.sites.index
        counts, sizes = np.bincount(index, model.design.y)[index], np.bincount(index, model.size)[index]
        self.one_sided = (counts == 0) | ((counts == sizes) & (model.spec.family == "binomial"))

    def log_variances(self, z: Floats, offsets: Floats) -> Floats:
        return z[..., : self.first_psi] @ self.prior.layout.mixing + offsets

    def log_prior(self, z: Floats, offsets: Floats) -> Floats:
        of_variances = self.prior.log_density(z[..., 0], self.log_variances(z, offsets), None)
        return of_variances + self.kernel_prior.log_density(z[..., self.first_psi :])

    def traits(self, z: Floats, offsets: Floats) -> Floats:
        """What the pseudo-data may follow: psi, and the variances of rows and fields, levelled off where negligible."""
        local = np.exp(self.log_variances(z, offsets)[self._first_local :])
        return np.concatenate([np.log(local + 0.3 * local.sum() + 1e-100), z[self.first_psi :]])

    def reach(self, z: Floats, offsets: Floats) -> float:
        """How far the rows' and the fields' variances let eta stray, in units of the bend of the likelihood."""
        return float(np.sqrt(1 + np.exp(self.log_variances(z, offsets)[self._first_local :]).sum() / 3))

    def stretch(self, z: Floats, offsets: Floats) -> Floats:
        """Where a site has only zeros, or only positives, eta is bounded on one side and grows with the reach."""
        return np.where(self.one_sided, self.reach(z, offsets), 1.0)

    def frame(
        self, pseudo: PseudoData | PseudoTrend, z: Floats, offsets: Floats, work: FieldWork | None = None
    ) -> Frame | None:
        """None where the density is zero to working precision. `work` may be reused if only coefficients differ."""
        model, logs, psi = self.model, self.log_variances(z, offsets), z[self.first_psi :]
        if max([*logs.tolist(), *np.abs(psi).tolist()]) > _OUT_OF_RANGE:
            return None
        variances, low_rank = np.exp(logs), len(model.low_rank)
        sds = np.sqrt(variances[:low_rank] @ self._weights)
        sds[0] = model.spec.intercept_variance**0.5
        try:
            if work is None:
                of_rows = None if model.row_component is None else variances[model.row_component]
                here = pseudo.at(self.traits(z, offsets), self.stretch(z, offsets))
                roots = field_roots(model, psi, self._pairs)
                work = FieldWork(self.loadings, here, roots, np.sqrt(variances[low_rank:]), of_rows)
            whitening = Whitening(work, sds)
        except np.linalg.LinAlgError:
            return None
        log_density = float(self.log_prior(z, offsets) + whitening.log_determinant)
        return Frame(z, offsets, whitening, log_density) if np.isfinite(log_density) else None

    def point(self, frame: Frame, u: Floats, effects: Effects | None = None) -> Point:
        effects = effects or frame.whitening.effects(u)
        of_effects = self.log_likelihood(effects.eta) - float(effects.units @ effects.units) / 2
        return Point(frame, u, effects, frame.log_density + of_effects)

    def log_likelihood(self, eta: Floats) -> float:
        """Up to a constant."""
        return float(self.model.design.y @ eta - self.model.size @ self.family.cumulant(eta))

    def score(self, eta: Floats) -> Floats:
        """The slope of each row's log-likelihood."""
        return self.model.design.y - self.model.size * self.family.mean(eta)

    def expansion(self, eta: Floats) -> PseudoData:
        """Of the log-likelihood about eta, to second order."""
        precision = self.model.size * self.family.variance(self.family.mean(eta), 1)
        return PseudoData.through(eta, self.score(eta), precision)

    def remainder(self, pseudo: PseudoData, eta: Floats) -> float:
        """The log-likelihood less that of the pseudo-data. Given z, u has the density N(0, I) exp(remainder)."""
        return self.log_likelihood(eta) - float(eta @ (pseudo.pull - pseudo.precision * eta / 2))

    def force(self, whitening: Whitening, eta: Floats) -> Floats:
        """The gradient of the remainder with respect to u."""
        return whitening.pull_back(self.score(eta) - whitening.pseudo.pull + whitening.pseudo.precision * eta)
