"""What the Gibbs sampler can fit, and what its chains share."""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.sampling.chains import MarkovSampler
from r2d2core.sampling.gibbs.chain import GibbsChain, GibbsState
from r2d2core.sampling.gibbs.matrices import SINGULAR, Matrices

_FAR_IN_THE_PRIOR = 3.0
"""Prior sds above the median, where correlations are strongest."""


def check_gibbs(model: Model) -> None:
    spec = model.spec
    beyond = {
        f"the {spec.family} family": not model.family.conjugate,
        f"the prior '{spec.prior}'": not model.prior.takes_belief,
        "the exact construction": spec.construction != "published",
        "weights, known errors or bounds": model.design.facts is not None,
        "named beliefs": bool(spec.belief),
        "time": spec.time is not None,
        "varying slopes": len(model.fields) > 1,
    }
    for what, asked in beyond.items():
        if asked:
            raise InputError(
                "The Gibbs sampler is the paper's: a Gaussian response, the published R2D2 prior and one spatial "
                f"effect. It cannot fit {what}. Use the sampler 'collapsed'."
            )
    prior = KernelPrior(model)
    if Matrices(model).at(prior.median + _FAR_IN_THE_PRIOR * prior.sd) is None:
        raise InputError(SINGULAR)


@dataclass(frozen=True, eq=False)
class GibbsSampler(MarkovSampler):
    model: Model
    matrices: Matrices
    operations: float
    warmup: int = 2000
    notes: tuple[str, ...] = ()

    @property
    def step_cost(self) -> float:
        return self.operations

    def chain(self, state: GibbsState | None, rng: np.random.Generator) -> GibbsChain:
        return GibbsChain(self.model, self.matrices, state, rng)


def prepare_gibbs(model: Model) -> GibbsSampler:
    """A step factorises two matrices of the sites' size and one of the coefficients'."""
    sites, width = len(model.design.sites) * len(model.fields), model.features.shape[1]
    return GibbsSampler(model, Matrices(model), sites**2 * (sites + 300 + 2 * width) + width**3 / 3)
