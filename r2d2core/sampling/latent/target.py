"""The posterior density of a model whose effects cannot be integrated out, over z and the whitened effects u.

z is [0, free log variances, psi], with the `offsets` of `Layout`. Its first entry is log sigma2, which never moves.
With e(z, u) the effects standardised by their prior and eta their linear predictor,

    log p(z, u | y) = log p(z) + log |de / du| - e'e / 2 + sum_i log p(y_i | eta_i) + constant.

This is the generalised linear spatial model of Diggle, Tawn and Moyeed (1998), with no approximation. The family
enters through `log_likelihoods`, `score` and `expansion` alone, and its likelihood need not be log-concave.
"""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.families.counts import CountFamily
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.density import build_prior
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend
from r2d2core.sampling.latent.whitening import FieldWork, LatentEffects, Loadings, Whitening
from r2d2core.solvers.solver import FieldPrior, LatentSolver

_OUT_OF_RANGE = 60.0
"""A log variance above this, or an entry of psi beyond it, has no posterior mass."""
_LEAST_LOG_VARIANCE = -400.0
"""A smaller variance is used as if it were this, which is zero for every purpose but division."""
_LEAST_PRECISION = 1e-12
_NEGLIGIBLE_SHARE = 0.3
"""A variance well under this share of the others hardly moves eta, so its predictor levels off."""
_LINK_VARIANCE = 3.0
"""About that of the logistic distribution: the square of the distance over which the log-likelihood bends."""
SINGULAR = "The effects' covariance cannot be factorised. Check the priors' ranges and variances."


@dataclass(frozen=True, eq=False)
class Frame:
    """All that depends on z and the offsets alone. `log_density` is their prior's and the whitening's Jacobian."""

    z: Floats
    offsets: Floats
    prior: FieldPrior
    whitening: Whitening
    log_density: float


@dataclass(frozen=True, eq=False)
class Point:
    frame: Frame
    u: Floats
    effects: LatentEffects
    log_density: float


class Target:
    def __init__(self, model: Model, solver: LatentSolver) -> None:
        assert isinstance(model.family, CountFamily)
        self.model, self.solver, self.family = model, solver, model.family
        self.prior, self.kernel_prior, self.loadings = build_prior(model), KernelPrior(model), Loadings(model)
        self.first_psi = len(self.prior.layout.mixing)
        self.effect_count = model.loadings.shape[1] + len(model.fields) * len(model.design.sites)
        self._weights = model.loadings[:, : model.shared_width]
        self._first_local = len(model.low_rank) if model.row_component is None else model.row_component
        index = model.design.sites.index if model.row_component is None else np.arange(len(model.design))
        counts, sizes = (np.bincount(index, each)[index].astype(float) for each in (model.design.y, model.size))
        self.one_sided = model.family.at_bound(counts, sizes)

    def log_variances(self, z: Floats, offsets: Floats) -> Floats:
        return z[..., : self.first_psi] @ self.prior.layout.mixing + offsets

    def log_prior(self, z: Floats, offsets: Floats) -> Floats:
        of_variances = self.prior.log_density(z[..., 0], self.log_variances(z, offsets), None)
        return of_variances + self.kernel_prior.log_density(z[..., self.first_psi :])

    def predictors(self, z: Floats, offsets: Floats) -> Floats:
        """What the pseudo-data may follow: the log variances of the rows and the fields, and psi."""
        local = np.exp(self.log_variances(z, offsets)[self._first_local :])
        return np.concatenate([np.log(local + _NEGLIGIBLE_SHARE * local.sum() + 1e-100), z[self.first_psi :]])

    def eta_scale(self, z: Floats, offsets: Floats) -> float:
        """The prior sd of eta from the rows and the fields, relative to the link's own; at least 1."""
        return float(np.sqrt(1 + np.exp(self.log_variances(z, offsets)[self._first_local :]).sum() / _LINK_VARIANCE))

    def row_scales(self, z: Floats, offsets: Floats) -> Floats:
        """Where a site has only zeros, or only positives, eta is bounded on one side and grows with its prior sd."""
        return np.where(self.one_sided, self.eta_scale(z, offsets), 1.0)

    def frame(
        self, pseudo: PseudoData | PseudoTrend, z: Floats, offsets: Floats,
        *, prior: FieldPrior | None = None, work: FieldWork | None = None,
    ) -> Frame | None:  # fmt: skip
        """None where the density is zero to working precision.

        `prior` may be reused from a frame with the same psi, and `work` too if only the coefficients' variances differ.
        """
        model, logs, psi = self.model, self.log_variances(z, offsets), z[self.first_psi :]
        if max([*logs.tolist(), *np.abs(psi).tolist()]) > _OUT_OF_RANGE:
            return None
        variances, low_rank = np.exp(np.maximum(logs, _LEAST_LOG_VARIANCE)), len(model.low_rank)
        sds = np.sqrt(variances[:low_rank] @ self._weights)
        sds[0] = model.spec.intercept_variance**0.5
        try:
            prior = prior or self.solver.field_prior(psi)
            if work is None:
                of_rows = None if model.row_component is None else variances[model.row_component]
                here = pseudo.at(self.predictors(z, offsets), self.row_scales(z, offsets))
                work = FieldWork(self.loadings, prior, here, np.sqrt(variances[low_rank:]), of_rows)
            whitening = Whitening(work, sds)
        except np.linalg.LinAlgError:
            return None
        log_density = float(self.log_prior(z, offsets) + whitening.log_determinant)
        return Frame(z, offsets, prior, whitening, log_density) if np.isfinite(log_density) else None

    def point(self, frame: Frame, u: Floats, effects: LatentEffects | None = None) -> Point:
        effects = effects or frame.whitening.effects(u)
        of_effects = float(self.log_likelihoods(effects.eta).sum()) - frame.whitening.mahalanobis(u, effects) / 2
        return Point(frame, u, effects, frame.log_density + of_effects)

    def log_likelihoods(self, eta: Floats) -> Floats:
        """Of each row, on the last axis."""
        return self.family.log_likelihood(self.model.design.y, eta, self.model.size)

    def score(self, eta: Floats) -> Floats:
        """The slope of each row's log-likelihood."""
        return self.family.score(self.model.design.y, eta, self.model.size)

    def expansion(self, eta: Floats) -> PseudoData:
        """Of the log-likelihood about eta, with the family's working precision."""
        precision = self.family.working_precision(self.model.design.y, eta, self.model.size)
        return PseudoData.through(eta, self.score(eta), np.maximum(precision, _LEAST_PRECISION))
