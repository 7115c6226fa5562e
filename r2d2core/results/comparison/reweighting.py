"""The posterior under another belief about R², from the draws of a finished fit.

Two R2D2 priors differ in one factor of the joint density: that of log W under the published construction, and that
of the realised logit(R²) under the exact one. A draw's weight is the new factor over the old, Pareto-smoothed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import build_model
from r2d2core.model.names import prior_words
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior, calibration_curves
from r2d2core.priors.count_r2 import Curves
from r2d2core.priors.description import unreached_belief
from r2d2core.priors.r2_family import beta_mixture, r2_family
from r2d2core.priors.r2d2_density import published_mixture_log_density
from r2d2core.results.chunks import chunks
from r2d2core.results.importance import largest_trusted_k, smooth_weights
from r2d2core.results.posterior import Posterior
from r2d2core.results.quantiles import quantiles

FEWEST_EFFECTIVE_DRAWS = 200
"""With these, the end of a 95% interval has a Monte Carlo error of about 0.2 posterior sds."""

_DRAWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False, repr=False)
class WeightedDraws:
    """A fit's draws, weighted to the prior of `spec`. `weights` sum to 1, and go with the rows of the fit's draws.

    `warnings` are those that a fit would give of the new prior.
    """

    posterior: Posterior
    spec: ModelSpec
    weights: Floats
    pareto_k: float
    warnings: tuple[str, ...] = ()

    @property
    def ess(self) -> float:
        """The fit's smallest effective sample size, less what uneven weights lose of it."""
        return self.posterior.convergence.min_ess / (len(self.weights) * float(self.weights @ self.weights))

    @property
    def trusted(self) -> bool:
        return self._doubt is None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each parameter, indexed by its name."""
        names, weights = list(self.posterior.draws), self.weights
        draws = np.column_stack([self.posterior.draws[name].ravel() for name in names])
        mean = weights @ draws
        columns = {"mean": mean, "sd": np.sqrt(weights @ np.square(draws - mean))}
        columns |= quantiles(draws, weights=weights) | {"p_positive": np.minimum(weights @ (draws > 0), 1)}
        return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))

    def resampled(self, name: str) -> Floats:
        """Equally weighted values of a parameter, as many as the weights are worth."""
        count = max(round(1 / float(self.weights @ self.weights)), 2)
        levels = (np.arange(count) + 0.5) / count
        return np.quantile(self.posterior.draws[name].ravel(), levels, weights=self.weights, method="inverted_cdf")

    @property
    def _doubt(self) -> str | None:
        limit = largest_trusted_k(len(self.weights))
        if not self.posterior.convergence.converged:
            return "the fit itself has not converged, and needs more draws"
        if not self.pareto_k <= limit:
            value = f"is {self.pareto_k:.2f}" if np.isfinite(self.pareto_k) else "cannot be estimated"
            return f"a few draws carry most of the weight (Pareto k {value}, and should be under {limit:.2f})"
        if self.ess < FEWEST_EFFECTIVE_DRAWS:
            return f"only {int(self.ess):,} effective draws are left, and {FEWEST_EFFECTIVE_DRAWS} are needed"
        return None


class PriorRatio:
    """A new prior over the fitted one, at a fit's draws. It keeps what serves every new belief."""

    def __init__(self, posterior: Posterior) -> None:
        if not posterior.model.prior.takes_belief:
            raise InputError(
                f"This run has the {prior_words(posterior.spec)} prior, which holds no belief about R² to change. "
                "Reweight a run with the R2D2 prior, or compare this one with others."
            )
        self.posterior = posterior
        self._log_w = np.logaddexp.reduce(posterior.trace.log_variances, axis=-1).ravel()

    def weigh(self, spec: ModelSpec) -> tuple[Floats, float, tuple[str, ...]]:
        """The weights, Pareto k and warnings of `WeightedDraws`."""
        fit, count = self.posterior, len(self._log_w)
        if spec == fit.spec:
            return np.full(count, 1 / count), 0.0, ()
        weights, pareto_k = smooth_weights(self.log_ratios(spec), min(fit.convergence.min_ess / count, 1))
        return weights, pareto_k, unreached_belief(self._count_prior(spec)) if fit.model.family.simulated_r2 else ()

    def log_ratios(self, spec: ModelSpec) -> Floats:
        """For each draw, the log of the new prior over the fitted one."""
        return self._log_factor(spec) - self.fitted_log_factor

    def posterior_weights(self, members: Sequence[ModelSpec], weights: Sequence[float]) -> Floats:
        """The weights of the fitted pool's members after the data: each one's mean part of the pooled density."""
        return np.array(
            [weight * np.exp(self.log_ratios(spec)).mean() for spec, weight in zip(members, weights, strict=True)]
        )

    @cached_property
    def fitted_log_factor(self) -> Floats:
        """For each draw, the log of the factor that holds the fitted belief."""
        return self._log_factor(self.posterior.spec)

    @cached_property
    def _curves(self) -> Curves:
        return calibration_curves(self.posterior.model)

    def _count_prior(self, spec: ModelSpec) -> CountPrior:
        prior = CountPrior(build_model(spec, self.posterior.design))
        prior.curves = self._curves
        return prior

    def _log_factor(self, spec: ModelSpec) -> Floats:
        trace, log_w = self.posterior.trace, self._log_w
        if self.posterior.model.family.simulated_r2:
            return self._count_prior(spec).w.log_density_log(log_w)
        if spec.construction == "exact":
            return r2_family(spec).log_density_logit(trace.logit_r2.ravel())
        alpha, beta = trace.s_gamma.reshape(-1, 2).T
        parts, belief = chunks(len(log_w), _DRAWS_AT_ONCE), beta_mixture(spec)
        return np.concatenate([published_mixture_log_density(log_w[at], alpha[at], beta[at], belief) for at in parts])
