"""`FitSettings`: how a model is sampled."""

from typing import Literal

from pydantic import Field

from r2d2core.base import limits
from r2d2core.base.options import Options

_SOLVER_ADDED_IN_FORMAT = {"sparse": 2, "kronecker": 2}
_NEEDS_WHOLE_MATRICES = {"gibbs": "The paper's Gibbs sampler needs whole matrices. Use the sampler 'collapsed'."}
"""It stands beside the setting, because the solvers are chosen in a layer that cannot import the samplers."""


class FitSettings(Options):
    """How to sample. `cores` and `scheduler` decide where the work is done and never change the draws."""

    chains: int = Field(default=4, ge=1, le=limits.MAX_CHAINS, description="Independent chains.")
    draws: int | None = Field(
        default=None,
        ge=10,
        le=limits.MAX_DRAWS,
        description="Draws per chain. Default: as many as convergence takes.",
    )
    warmup: int | None = Field(
        default=None, ge=0, le=limits.MAX_DRAWS, description="Steps discarded from the start of each chain."
    )
    thin: int = Field(default=1, ge=1, le=1000, description="Keep one step in this many.")
    target_ess: int = Field(
        default=1000,
        ge=10,
        le=1_000_000,
        description="Stop at this effective sample size, in the bulk and in the tails.",
    )
    max_draws: int = Field(
        default=10_000, ge=10, le=limits.MAX_DRAWS, description="Stop at this many draws per chain, converged or not."
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The same seed gives the same draws.")
    sampler: Literal["collapsed", "gibbs"] = Field(
        default="collapsed", description="The fast default, or the paper's sampler for reference."
    )
    solver: Literal["auto", "dense", "vecchia", "sparse", "kronecker"] = Field(
        default="auto",
        description="Exact dense algebra, nearest neighbours, or exact algebra for regions or for stations over time.",
    )
    neighbours: int = Field(
        default=30, ge=1, le=limits.MAX_NEIGHBOURS, description="Neighbours per site for the Vecchia solver."
    )
    cores: int | None = Field(default=None, ge=1, le=1024, description="Cores to use. Default: all.")
    scheduler: str | None = Field(default=None, description="Address of a Dask scheduler to run the work on.")

    @property
    def format(self) -> int:
        """The earliest format of run folder that can hold them."""
        return _SOLVER_ADDED_IN_FORMAT.get(self.solver, 1)

    @property
    def need_of_whole_matrices(self) -> str | None:
        """Why the chosen sampler can use no sparse solver, and the remedy; or None if it can."""
        return _NEEDS_WHOLE_MATRICES.get(self.sampler)
