"""Whether the chains can be trusted, in numbers and in words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from r2d2core.base.arrays import Floats
from r2d2core.base.settings import FitSettings
from r2d2core.sampling.lattice_error import LatticeError
from r2d2core.sampling.mixing import mixing, quantile_errors

R_HAT_LIMIT = 1.01
USABLE_ESS = 400
"""What the verdict asks of the tails (Vehtari and others, 2021), and of the bulk if the number of draws is fixed."""


@dataclass(frozen=True)
class Convergence:
    """`min_ess` is the smallest bulk effective sample size."""

    converged: bool
    min_ess: float
    max_r_hat: float
    verdict: str
    min_tail_ess: float


def diagnose(draws: Mapping[str, Floats], lattice: LatticeError | None = None) -> dict[str, Floats]:
    """Rank-normalised ess_bulk, ess_tail and r_hat of each (chains, draws) array; NaN if constant or infinite."""
    return _of_each(draws, ("ess_bulk", "ess_tail", "r_hat"), partial(mixing, lattice=lattice))


def standard_errors(
    draws: Mapping[str, Floats], levels: Mapping[str, float], lattice: LatticeError | None
) -> dict[str, Floats]:
    """The Monte Carlo standard error of each named quantile of each (chains, draws) array."""
    measure = partial(quantile_errors, levels=tuple(levels.values()), lattice=lattice)
    return _of_each(draws, list(levels), measure)


def _of_each(
    draws: Mapping[str, Floats], names: Sequence[str], measure: Callable[[Floats], ArrayLike]
) -> dict[str, Floats]:
    results = np.full((len(names), len(draws)), np.nan)
    for index, values in enumerate(draws.values()):
        if np.isfinite(values).all() and np.ptp(values) > 1e-12 * np.abs(values).max():
            results[:, index] = measure(values)
    return dict(zip(names, results, strict=True))


def judge(
    names: Sequence[str],
    diagnostics: Mapping[str, Floats],
    settings: FitSettings,
    count: int,
    remedy: str | None = None,
) -> Convergence:
    """The verdict on the worst parameter after `count` draws a chain. `names` are the parameters in plain words."""
    bulk, tail, r_hat = diagnostics["ess_bulk"], diagnostics["ess_tail"], diagnostics["r_hat"]
    ess = np.minimum(bulk, tail)
    thinnest, widest = int(np.nanargmin(ess)), int(np.nanargmax(r_hat))
    needed = settings.target_ess if settings.draws is None else min(settings.target_ess, USABLE_ESS)
    problems = []
    if r_hat[widest] >= R_HAT_LIMIT:
        doubt = f"R-hat {r_hat[widest]:.3f}, which should be under {R_HAT_LIMIT}"
        problems.append(f"the chains disagree about “{names[widest]}” ({doubt})")
    for sizes, wanted, part in (
        (bulk, needed, "its middle"),
        (tail, min(needed, USABLE_ESS), "the ends of its interval"),
    ):
        if sizes[worst := int(np.nanargmin(sizes))] < wanted:
            problems.append(
                f"“{names[worst]}” has only {int(sizes[worst]):,} effective draws for {part}, of {wanted:,} wanted"
            )
            break
    if problems:
        usual = "Raise max_draws" if settings.draws is None else "Ask for more draws, or leave their number open"
        verdict = f"Not converged after {count:,} draws per chain: {', and '.join(problems)}. {remedy or usual}."
    else:
        verdict = (
            f"Converged: the chains agree (R-hat at most {r_hat[widest]:.3f}), and every parameter has at least "
            f"{int(ess[thinnest]):,} effective draws, for its middle and for the ends of its interval."
        )
    return Convergence(not problems, float(np.nanmin(bulk)), float(r_hat[widest]), verdict, float(np.nanmin(tail)))
