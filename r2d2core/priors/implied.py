"""What the R2D2 prior implies for S and W when the shares and the kernel are held fixed: the paper's Table 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.settings import FitSettings
from r2d2core.base.text import counted
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.beta_prime import GeneralisedBetaPrime
from r2d2core.priors.count_r2 import r2_curves
from r2d2core.priors.ensemble import Signals, calibration, one_blas_thread, signal_count, simulate_s
from r2d2core.priors.r2_family import Belief, Beta, Kumaraswamy, Pool, r2_family
from r2d2core.priors.shares import mean_shares
from r2d2core.priors.simulation import DEFAULT_DRAWS, induce, kernel_parameters, matched_w
from r2d2core.solvers.moments import require_variation
from r2d2core.solvers.solver import build_solver

COLUMNS = ("rho", "alpha", "beta", "mean_w", "var_w", "mu_s", "var_s", "median_w", "q5_w", "q95_w")
EXACT_MOMENTS = "The exact construction divides by S itself, so the moments of W are estimated from simulated S."
R2_COLUMNS = ("median_r2", "q5_r2", "q95_r2")
"""For counts W is the same in every row, and R² is what changes."""
_INFINITE = ("", "The variance of W is infinite", "The mean and variance of W are infinite")
_STILL_VALID = "The prior is still valid: read its median and interval."


@dataclass(frozen=True, eq=False)
class Conditional:
    """S at one psi and at `mean_shares`. `rank` is the number of independent ways in which the signal can vary."""

    parameters: dict[str, float]
    mu_s: float
    var_s: float
    rank: int
    signals: Signals

    @property
    def alpha(self) -> float:
        return float(self.signals.alpha[0])

    @property
    def beta(self) -> float:
        return float(self.signals.beta[0])


def psi_grid(model: Model) -> Floats:
    """psi for each row of the table: every field's range, or dependence, steps along a grid; the rest is its median."""
    median = KernelPrior(model).median
    for stepped in model.parameters:
        if stepped.grid is not None:
            return np.where([parameter is stepped for parameter in model.parameters], stepped.grid[:, None], median)
    return median[None]


@one_blas_thread
def condition(model: Model, settings: FitSettings, psis: Floats | None = None) -> list[Conditional]:
    """The matrix work for each psi, by default the prior median alone. It serves every belief about R²."""
    solver, shares = build_solver(model, settings), mean_shares(model)
    count, rank = math.ceil(signal_count(model) / 4), _signal_rank(model)
    log_shares = np.broadcast_to(np.log(shares), (count, len(shares)))
    conditionals, matched_with = [], calibration(model)
    for psi in KernelPrior(model).median[None] if psis is None else psis:
        correlations = solver.at(psi)
        require_variation(moments := correlations.moments())
        alpha, beta = (np.full(count, value) for value in moments.gamma(shares))
        s, _, values = simulate_s(model, correlations, log_shares, np.random.default_rng([settings.seed, 2]))
        curves = r2_curves(model, values) if model.family.simulated_r2 else None
        signals = Signals(log_shares, s, alpha, beta, None, curves, matched_with)
        named = {name: float(value) for name, value in kernel_parameters(model, psi).items() if "[" not in name}
        mu_s, var_s = float(moments.mean(shares)), float(moments.variance(shares))
        conditionals.append(Conditional(named, mu_s, var_s, rank, signals))
    return conditionals


def w_moments(spec: ModelSpec, at: Conditional) -> tuple[float, float]:
    """E(W) and Var(W). For measurements W is U times an independent 1 / S, so each raw moment is a product of two."""
    if (matched := matched_w(spec, at.signals)) is not None:
        mean, square = matched.moment(1), matched.moment(2)
    else:
        mean, square = (_odds_moment(r2_family(spec), order) * _inverse_moment(spec, at, order) for order in (1, 2))
    return mean, square - mean**2 if math.isfinite(square) else math.inf


def why_infinite(spec: ModelSpec, conditionals: Sequence[Conditional]) -> str | None:
    """Which moments of W do not exist, if any, and why."""
    if (matched := matched_w(spec, conditionals[0].signals)) is not None:
        tail = min(member.b for member in matched.members)
        lost = (tail <= 1) + (tail <= 2)
        return f"{_INFINITE[lost]} because α₂ = {tail:g} is not above {3 - lost}. {_STILL_VALID}" if lost else None

    def lost_to_s(at: Conditional) -> int:
        return sum(math.isinf(_inverse_moment(spec, at, order)) for order in (1, 2))

    at = min(conditionals, key=lambda at: at.alpha)
    b, whose = min(((b, f" in the belief '{name}'") for name, (_, b) in spec.belief.items()), default=(spec.b, ""))
    by_b, by_s = (b <= 1) + (b <= 2), lost_to_s(at)
    sentences = []
    if by_b:
        cause = f"b = {b:g}{whose} is not above {3 - by_b}, which leaves much room for R² near 1"
        sentences.append(f"{_INFINITE[by_b]} because {cause}.")
    if by_s > by_b:
        where = " in some rows" if any(lost_to_s(other) < by_s for other in conditionals) else ""
        cause = (
            f"the signal can vary in only {counted(at.rank, 'way')}, so S is often near 0"
            if spec.construction == "exact"
            else f"α = {at.alpha:.3g} is not above {3 - by_s}, so the stand-in for S is often near 0"
        )
        sentences.append(f"{_INFINITE[by_s]}{where} because {cause}.")
    return " ".join([*sentences, _STILL_VALID]) if sentences else None


def implied_table(spec: ModelSpec, conditionals: Sequence[Conditional], seed: int) -> pd.DataFrame:
    """A row for each conditional, with the `COLUMNS` and then the kernel's other parameters."""
    rows = []
    for at in conditionals:
        induced, levels = induce(spec, at.signals, DEFAULT_DRAWS, seed), [0.5, 0.05, 0.95]
        values = (math.nan, at.alpha, at.beta, *w_moments(spec, at), at.mu_s, at.var_s, *np.quantile(induced.w, levels))
        rows.append(dict(zip(COLUMNS, values, strict=True)) | at.parameters)
        if induced.matched is not None:
            rows[-1] |= zip(R2_COLUMNS, np.quantile(induced.r2, levels), strict=True)
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(COLUMNS))


def _odds_moment(belief: Belief, order: int) -> float:
    """E(U^order) for U = R² / (1 - R²)."""
    if isinstance(belief, Pool):
        return float(np.dot(belief.weights, [_odds_moment(member, order) for member in belief.members]))
    if isinstance(belief, Beta):
        return GeneralisedBetaPrime(belief.a, belief.b).moment(order)
    if belief.b <= order:
        return math.inf
    # Moving (1 - x^a)^order from the density into the integrand leaves a bounded function to average.
    step = 0.1
    probability = special.expit(np.arange(-30, 30, step))
    x = np.clip(Kumaraswamy(belief.a, belief.b - order).quantile(probability), 1e-300, 1 - 1e-12)
    bounded = (x * -np.expm1(belief.a * np.log(x)) / (1 - x)) ** order
    return float(belief.b / (belief.b - order) * step * (probability * (1 - probability)) @ bounded)


def _inverse_moment(spec: ModelSpec, at: Conditional, order: int) -> float:
    """E(S^-order): of the gamma stand-in in closed form, or of S itself over the simulated signals."""
    if spec.construction == "exact":
        return float(np.mean(at.signals.s**-order)) if at.rank > 2 * order else math.inf
    # The tolerance keeps an alpha that is a whole number but for rounding on the infinite side.
    return float(special.poch(at.alpha, -order) / at.beta**order) if at.alpha > order + 1e-9 else math.inf


def _signal_rank(model: Model) -> int:
    """Counted exactly only where it is small enough to make a moment infinite."""
    index = model.cells.index
    if model.kernel.has_field and len(model.design.sites) > 5:
        return len(model.design.sites) - 1
    if (timeline := model.design.timeline) is not None:
        changes = any(field.parameters.start == 0 for field in model.fields[1:])
        if len(timeline) > 5:
            return len(timeline) - 1
        index = index if changes else timeline.index
    by_site = [multiplier[:, None] * (index[:, None] == np.unique(index)) for multiplier in model.multipliers]
    columns = np.hstack([model.features, *by_site])
    return int(np.linalg.matrix_rank(columns.T @ columns, hermitian=True)) - 1
