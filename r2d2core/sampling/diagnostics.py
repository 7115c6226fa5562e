"""Whether the chains can be trusted, in numbers and in words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.settings import FitSettings
from r2d2core.sampling.mixing import mixing

R_HAT_LIMIT = 1.01
USABLE_ESS = 400
"""What is asked of a fit whose number of draws the user has fixed."""


@dataclass(frozen=True)
class Convergence:
    converged: bool
    min_ess: float
    max_r_hat: float
    verdict: str


def diagnose(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """Rank-normalised ess_bulk, ess_tail and r_hat of each (chains, draws) array; NaN for a constant."""
    values = np.array(list(draws.values()))
    moving = np.ptp(values, axis=(1, 2)) > 1e-12 * np.abs(values).max(axis=(1, 2))
    results = np.full((3, len(values)), np.nan)
    for index in np.flatnonzero(moving):
        results[:, index] = mixing(values[index])
    return dict(zip(("ess_bulk", "ess_tail", "r_hat"), results, strict=True))


def judge(draws: Mapping[str, Floats], diagnostics: Mapping[str, Floats], settings: FitSettings) -> Convergence:
    """The verdict on the worst parameter."""
    names, ess, r_hat = list(draws), diagnostics["ess_bulk"], diagnostics["r_hat"]
    thinnest, widest = int(np.nanargmin(ess)), int(np.nanargmax(r_hat))
    needed = settings.target_ess if settings.draws is None else min(settings.target_ess, USABLE_ESS)
    problems = []
    if r_hat[widest] >= R_HAT_LIMIT:
        doubt = f"R-hat {r_hat[widest]:.3f}, which should be under {R_HAT_LIMIT}"
        problems.append(f"the chains disagree about {names[widest]} ({doubt})")
    if ess[thinnest] < needed:
        problems.append(f"{names[thinnest]} has only {int(ess[thinnest]):,} effective draws, of {needed:,} wanted")
    if problems:
        remedy = "Raise max_draws" if settings.draws is None else "Ask for more draws, or leave their number open"
        count = draws[names[0]].shape[1]
        verdict = f"Not converged after {count:,} draws per chain: {', and '.join(problems)}. {remedy}."
    else:
        verdict = (
            f"Converged: the chains agree (R-hat at most {r_hat[widest]:.3f}), and every parameter has at least "
            f"{int(ess[thinnest]):,} effective draws."
        )
    return Convergence(not problems, float(ess[thinnest]), float(r_hat[widest]), verdict)
