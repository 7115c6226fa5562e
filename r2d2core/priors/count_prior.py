"""The R2D2 prior for counts: W ~ GBP(alpha1, alpha2, 1, alpha3), chosen so that R² comes closest to the belief.

R² has no closed form here, so it is simulated, as the paper's supplement proposes. The simulation has a seed of
its own: a spec and a design always give the same prior.
"""

from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import optimize, special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.executor import task_threads, using_threads
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.spec import MAX_BELIEFS
from r2d2core.priors.beta_prime import BetaPrimeMixture, GeneralisedBetaPrime, Matched
from r2d2core.priors.count_r2 import Curves, baseline_rate, r2_curves, sampled_rows
from r2d2core.priors.r2_family import Beta, Pool
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.priors.shares import draw_log_shares
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.solver import DENSE, LatentSolver, build_solver

_SIGNALS, _SIGNAL_VALUES, _NODES = (320, 1600), 160_000, 16
_LEVELS = np.concatenate([[0.002, 0.01], np.linspace(0.025, 0.975, 20), [0.99, 0.998]])
"""The belief's quantiles that cut R² into the cells over which the divergence is summed."""
_GRID_POINTS = 240
_MOST_DENSE_VALUES = 2500
"""Of the fields. Another solver draws other signals, so moving this would change the prior of saved runs."""
_LARGEST_SHAPE = 200.0
"""Where W alone cannot make R² narrow enough, the best fit would otherwise fix W at a point."""
_CURVES = WeakKeyDictionary[Model, Curves]()
"""Kept as long as the model is, so that what follows a fit need not simulate them again."""


class CountPrior(R2D2Prior):
    """The shares are Dirichlet as for measurements. W is independent of them and of the kernel's parameters."""

    def __init__(self, model: Model) -> None:
        if model.spec.construction == "exact":
            raise InputError(
                f"The {model.family.words.title} family has no exact construction. Choose the construction "
                "'published', with a beta prior: here it matches R² by simulation, and shows how close it comes."
            )
        super().__init__(model)
        self.model, self.baseline, self.needs_moments = model, baseline_rate(model), False

    @cached_property
    def curves(self) -> Curves:
        return calibration_curves(self.model)

    @cached_property
    def w(self) -> Matched:
        return match_mixture(self.curves, self.mixture)

    def log_density(self, log_sigma2: Floats, log_variances: Floats, moments: Moments | None) -> Floats:
        log_w = np.logaddexp.reduce(log_variances, axis=-1)
        return (log_variances - log_w[..., None]) @ self.weights + self.w.log_density_log(log_w)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Prior draws of log sigma2, which is 0, and of log v (size, components)."""
        return np.zeros(size), self.w.draw_log(rng, size)[:, None] + draw_log_shares(self.model, rng, size)


def calibration_curves(model: Model) -> Curves:
    """From signals with shares and kernel parameters from their priors. They serve every belief."""
    if model not in _CURVES:
        with using_threads(task_threads()):
            _CURVES[model] = _simulate_curves(model)
    return _CURVES[model]


def _simulate_curves(model: Model) -> Curves:
    rng, low_rank = np.random.default_rng(0), len(model.low_rank)
    each = int(np.clip(_SIGNAL_VALUES / len(model.design), *_SIGNALS)) // _NODES
    # A Latin hypercube: each entry of psi is at the middle of each of its equally likely cells once.
    nodes = np.quantile(KernelPrior(model).draw(rng, 4000), (np.arange(_NODES) + 0.5) / _NODES, axis=0)
    solver, rows, signals = _solver(model), sampled_rows(model), []
    for psi in rng.permuted(nodes.reshape(_NODES, -1), axis=0):
        shares = np.exp(draw_log_shares(model, rng, each))
        fields = rng.standard_normal((each, len(model.fields), len(model.cells)))
        try:
            fields = solver.field_prior(psi).correlate(np.sqrt(shares[:, low_rank:, None]) * fields)
        except np.linalg.LinAlgError:
            raise InputError(
                "The correlation matrix has a slightly negative eigenvalue, which a model for counts cannot take. "
                "Multiply its entries off the diagonal by 0.999."
            ) from None
        sds = np.sqrt(shares[:, :low_rank] @ model.loadings)
        signals.append(model.signal(sds * rng.standard_normal(sds.shape), fields)[:, rows])
    return r2_curves(model, np.concatenate(signals))


def match_mixture(curves: Curves, belief: Beta | Pool) -> Matched:
    """A GBP for each belief, mixed by their weights. R² then mixes likewise, and so can have a pool's several peaks."""
    members = tuple(match_belief(curves, member) for member in belief.members)
    return members[0] if len(members) == 1 else BetaPrimeMixture(members, belief.weights)


@lru_cache(maxsize=2 * MAX_BELIEFS)
def match_belief(curves: Curves, belief: Beta) -> GeneralisedBetaPrime:
    """The prior on W that minimises KL(induced R² || belief), over the cells of `_LEVELS`."""
    edges, wanted = _logit_quantiles(belief, _LEVELS), np.diff(_LEVELS, prepend=0, append=1)
    grid = _log_w_grid(curves, edges)
    cells = np.searchsorted(edges, curves.logit_r2(grid[:, None], np.arange(len(curves.log_s))))
    given_w = np.array([np.bincount(row, minlength=len(wanted)) for row in cells]) / cells.shape[1]
    cuts = (grid[1:] + grid[:-1]) / 2

    def divergence(logs: Floats) -> float:
        a, b = np.exp(logs[:2])
        below = _logit_cdf(a, b, cuts - _log_scale(logs))
        induced = np.maximum(np.diff(below, prepend=0, append=1), 0) @ given_w
        return float(special.rel_entr(induced, wanted).sum())

    shapes = np.log([min(belief.a, belief.b, 1) / 4, _LARGEST_SHAPE])
    middle = grid[np.argmax(given_w[:, len(wanted) // 2 :].sum(axis=1) >= 0.5 * given_w[-1, len(wanted) // 2 :].sum())]
    start = [*np.clip(np.log([belief.a, belief.b]), *shapes), middle]
    bounds = [shapes, shapes, (grid[0], grid[-1])]
    best = optimize.minimize(
        divergence, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6, "ftol": 1e-12}
    ).x
    # Rounded, so that the prior that is reported is the one that is used.
    a, b, scale = (float(f"{value:.3g}") for value in np.exp([*best[:2], np.clip(_log_scale(best), -690, 690)]))
    return GeneralisedBetaPrime(a, b, scale=scale)


def _solver(model: Model) -> LatentSolver:
    """Chosen by the model alone, so that the prior does not depend on the settings of a fit."""
    small = len(model.fields) * len(model.cells) <= _MOST_DENSE_VALUES
    solver = DENSE.build(model) if small else build_solver(model, FitSettings())
    assert isinstance(solver, LatentSolver)
    return solver


def _log_scale(logs: Floats) -> float:
    """From the two log shapes and the mean of log W, which unlike the scale hardly interacts with them."""
    return float(logs[2] - special.digamma(np.exp(logs[0])) + special.digamma(np.exp(logs[1])))


def _log_w_grid(curves: Curves, edges: Floats) -> Floats:
    """Points spread evenly over all that matters, and more wherever the belief's cells are close together."""
    low, high = curves.log_w_span(edges[0], edges[-1])
    even = np.linspace(low, high, _GRID_POINTS // 2)
    typical = np.maximum.accumulate(np.median(curves.logit_r2(even[:, None], np.arange(200)), axis=1))
    crowded = np.interp(np.linspace(0, len(edges) - 1, _GRID_POINTS // 2), np.arange(len(edges)), edges)
    return np.unique(np.concatenate([even, np.interp(crowded, typical, even)]))


def _logit_quantiles(belief: Beta, levels: Floats) -> Floats:
    below, above = belief.quantile(levels), Beta(belief.b, belief.a).quantile(1 - levels)
    return np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))


def _logit_cdf(a: float, b: float, logit: Floats) -> Floats:
    """Of logit(Beta(a, b)), from whichever tail keeps its digits."""
    left = logit < 0
    tail = special.betainc(np.where(left, a, b), np.where(left, b, a), special.expit(-np.abs(logit)))
    return np.where(left, tail, 1 - tail)


def matched_words(w: Matched) -> str:
    each = [f"GBP(α₁ = {member.a:g}, α₂ = {member.b:g}, 1, α₃ = {member.scale:g})" for member in w.members]
    if len(each) == 1:
        return f"Generalised beta prime, {each[0]}"
    mixed = " + ".join(f"{weight:.2g} {words}" for weight, words in zip(w.weights, each, strict=True))
    return f"A generalised beta prime for each belief, {mixed}"
