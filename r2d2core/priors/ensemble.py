"""Signals simulated on a design with W = sigma2 = 1: all the matrix work of exploring a prior.

None of it depends on the belief about R², so one ensemble serves every (a, b) and both constructions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.executor import task_threads, using_threads
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.names import component_words
from r2d2core.model.prior import BELIEF_SETTINGS, PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import calibration_curves
from r2d2core.priors.count_r2 import Curves, r2_curves, sampled_rows
from r2d2core.priors.shares import draw_log_shares, mean_shares
from r2d2core.solvers.moments import Moments, require_variation
from r2d2core.solvers.solver import Correlations, Solver, build_solver

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

KEPT_MAPS = 24
_NODES = (6, 64)
_NODE_OPERATIONS, _NODE_SITES = 6e10, 400_000
"""What all the values of psi together may cost: in the solver's operations, and in sites visited."""
_SIGNALS = (240, 20_000)
_SIGNAL_VALUES, _COUNT_VALUES = 5_000_000, 1_600_000
_PSI_DRAWS = 20_000
_SMALLEST_S = 1e-300
_NOT_NEEDED = (*BELIEF_SETTINGS, "construction", "statements", "intercept_mean", "intercept_variance")


@dataclass(frozen=True, eq=False)
class Signals:
    """One entry for each simulated signal.

    log_shares: (count, components) its log phi.
    s: its sample variance over the rows, S.
    alpha, beta: shape and scale of the gamma distribution that stands in for S at its phi and psi.
    log_w: the log of its total variance where the prior gives that directly (vague and PC), or else None.
    curves: for counts, its R² at each W. `calibration` has those that the R2D2 prior on W is matched with.
    """

    log_shares: Floats
    s: Floats
    alpha: Floats
    beta: Floats
    log_w: Floats | None = None
    curves: Curves | None = None
    calibration: Curves | None = None

    def __len__(self) -> int:
        return len(self.s)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Signals from the prior of phi and psi.

    The prior of psi is cut into equally likely cells, and the matrices are built once for each, at its median.

    nodes: (cells, d) those medians. Signal i belongs to cell i % cells.
    cells: (cells, draws, d) prior draws of psi within each.
    spatial: (kept, sites) the spatial field of the first few signals, with unit variance.
    field_sums: (kept, n) all the fields of those signals, at the mean shares, added up in each row.
    """

    signals: Signals
    nodes: Floats
    cells: Floats
    spatial: Floats
    field_sums: Floats
    notes: tuple[str, ...]


def one_blas_thread(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """These matrices are small, and on a busy machine BLAS threads spend far longer waiting than working."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with using_threads(task_threads()):
            return function(*arguments, **keywords)

    return limited


def ensemble_key(spec: ModelSpec, settings: FitSettings) -> str:
    """Text that is equal for any two priors that can share an ensemble on one design."""
    unused = {*_NOT_NEEDED, *(("noise_shape", "noise_scale") if PRIORS[spec.prior].takes_belief else ())}
    return spec.model_dump_json(exclude=unused) + settings.model_dump_json(include={"seed", "solver", "neighbours"})


@one_blas_thread
def build_ensemble(model: Model, settings: FitSettings) -> Ensemble:
    """As many signals, at as many values of psi, as a few seconds allow."""
    # The solver's notes must hold for both constructions, and the published one needs more of it.
    model = replace(model, spec=model.spec.replace(construction="published", r2_distribution="beta"))
    rng, solver = np.random.default_rng([settings.seed, 0]), build_solver(model, settings)
    cells = _psi_cells(model, node_count(model, solver), rng)
    nodes = np.median(cells, axis=1)
    each = math.ceil(signal_count(model) / len(nodes))
    log_shares, log_w = _draw_shares(model, rng, each * len(nodes))

    s, alpha, beta = np.empty((3, len(log_shares)))
    kept, sums, moments, sampled = [], [], [], []
    field_sds = np.sqrt(mean_shares(model)[len(model.low_rank) :, None])
    for number, psi in enumerate(nodes):
        own, correlations = slice(number, None, len(nodes)), solver.at(psi)
        moments.append(correlations.moments())
        alpha[own], beta[own] = moments[-1].gamma(np.exp(log_shares[own]))
        s[own], fields, at_rows = simulate_s(model, correlations, log_shares[own], rng)
        sampled.append(at_rows)
        first = fields[: math.ceil(KEPT_MAPS / len(nodes))]
        kept.append(first[:, :1, : len(model.design.sites)].copy())
        sums.append(model.field_sum(field_sds * first))
    typical = sorted(moments, key=lambda at_node: at_node.traces.sum())[len(nodes) // 2]
    require_variation(typical)
    spatial = np.stack(kept, axis=1).reshape(-1, len(model.design.sites))[:KEPT_MAPS]
    notes = _notes(model, solver, typical, len(nodes), len(s))
    curves = r2_curves(model, np.stack(sampled, axis=1).reshape(len(s), -1)) if model.family.simulated_r2 else None
    signals = Signals(log_shares, s, alpha, beta, log_w, curves, calibration(model))
    field_sums = np.stack(sums, axis=1).reshape(-1, len(model.design))[:KEPT_MAPS]
    return Ensemble(signals, nodes, cells, spatial, field_sums, notes)


def calibration(model: Model) -> Curves | None:
    """The signals that a fit matches W with. Those of an ensemble are others, so they test the match."""
    return calibration_curves(model) if model.family.simulated_r2 and model.prior.takes_belief else None


def simulate_s(
    model: Model, correlations: Correlations, log_shares: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """For each row of shares, of one simulated signal: S, its fields at unit variance, and for counts its values."""
    shares, low_rank = np.exp(log_shares), len(model.low_rank)
    sds = np.sqrt(shares[:, :low_rank] @ model.loadings)
    fields = correlations.draw(rng, len(shares))
    signal = model.signal(sds * rng.standard_normal(sds.shape), np.sqrt(shares[:, low_rank:, None]) * fields)
    rows = sampled_rows(model) if model.family.simulated_r2 else np.arange(0)
    return np.maximum(signal.var(axis=1, ddof=1), _SMALLEST_S), fields, signal[:, rows]


def node_count(model: Model, solver: Solver) -> int:
    affordable = min(_NODE_OPERATIONS / max(solver.cost, 1), _NODE_SITES / len(model.cells))
    return int(np.clip(affordable, *_NODES)) if model.parameters else 1


def signal_count(model: Model) -> int:
    return int(np.clip((_COUNT_VALUES if model.family.simulated_r2 else _SIGNAL_VALUES) / len(model.design), *_SIGNALS))


def _psi_cells(model: Model, count: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube: the entries of psi are independent, so each is cut on its own and the cuts are shuffled."""
    each = _PSI_DRAWS // count
    cells = np.sort(KernelPrior(model).draw(rng, count * each), axis=0).reshape(count, each, len(model.parameters))
    for entry in range(len(model.parameters)):
        cells[..., entry] = rng.permuted(rng.permutation(cells[..., entry]), axis=1)
    return cells


def _draw_shares(model: Model, rng: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
    """log phi, and log W too if the prior is on each variance rather than on their shares."""
    if model.prior.takes_belief:
        return draw_log_shares(model, rng, count), None
    log_variances = model.prior.build(model).draw(rng, count)[1]
    log_w = np.logaddexp.reduce(log_variances, axis=1)
    return log_variances - log_w[:, None], log_w


def _notes(model: Model, solver: Solver, typical: Moments, nodes: int, signals: int) -> tuple[str, ...]:
    notes = [
        f"{component_words(name)}: it is the same in every row, so it only moves the intercept and adds nothing to "
        "R² (its part of S is 0). A shorter range or a weaker correlation would let it vary."
        for name, trace in zip(model.names, typical.traces, strict=True)
        if trace < 1e-6
    ]
    if signals < 4000 or 1 < nodes < 20:
        at = f" at {nodes} settings of the kernel" if model.parameters else ""
        notes.append(
            f"To stay quick on {len(model.design):,} rows, these are estimates from {signals:,} simulated signals{at}. "
            f"Probabilities can be off by up to {100 / math.sqrt(signals):.0f} percentage points, "
            "and far tails by more."
        )
    return (*notes, *solver.notes)
