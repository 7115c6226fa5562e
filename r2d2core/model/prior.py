"""`Prior`: what a prior on the variance components answers for.

The priors themselves are in `r2d2core.priors`, a higher layer. They register here so that a spec can be checked.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from r2d2core.base.registry import Registry
from r2d2core.base.text import number
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels.parameters import Distribution, Normal

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.spec import ModelSpec


BELIEF_SETTINGS = ("a", "b", "belief", "belief_weight", "r2_distribution")
SHARE_SETTINGS = ("allocation", "concentration", "location_share", "shares")
RANGE_SETTINGS = ("range_log_mean", "range_median", "range_log_sd")
_Z_95 = 1.6448536


class Prior(ABC):
    """The class speaks before there is data. `build` gives its density on a model, a `VariancePrior`."""

    name: ClassVar[str]
    label: ClassVar[str]
    short_label: ClassVar[str]
    caption: ClassVar[str]
    """One sentence under its label, in a list of choices."""
    settings: ClassVar[tuple[str, ...]]
    """The fields of `ModelSpec` that only some priors take, and this one does."""
    takes_belief: ClassVar[bool] = False
    """Whether it is built from a belief about R², and so has W and the shares as its parameters."""
    needs_range: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def build(cls, model: Model) -> Any: ...

    @classmethod
    @abstractmethod
    def describe(cls, model: Model) -> dict[str, str]:
        """A heading and a sentence or two for each of its parts."""

    @classmethod
    @abstractmethod
    def methods_sentences(cls, model: Model) -> list[str]: ...

    @classmethod
    @abstractmethod
    def short_words(cls, spec: ModelSpec) -> str:
        """Such as 'R² ~ Beta(1, 4), published'."""

    @classmethod
    def full_words(cls, spec: ModelSpec) -> str:
        """For someone who is about to fit, and has not read the Prior page."""
        return cls.short_words(spec)

    @classmethod
    def run_words(cls, spec: ModelSpec) -> str:
        """For the default name of a run."""
        return f"{cls.short_label} prior"

    @classmethod
    def range_prior(cls, spec: ModelSpec, sites: Sites) -> tuple[Distribution, str]:
        """Of log rho, with the longer side of the study area as the unit, and that prior in words."""
        mean = log_range_mean(spec, sites)
        median, factor = sites.scale * np.exp(mean), np.exp(_Z_95 * spec.range_log_sd)
        return Normal(mean, spec.range_log_sd), (
            f"Log-normal with median {number(median)} {sites.unit}, "
            f"and 90% between {number(median / factor)} and {number(median * factor)}."
        )


def log_range_mean(spec: ModelSpec, sites: Sites) -> float:
    """The prior mean of log rho, with the longer side of the study area as the unit."""
    return spec.range_log_mean if spec.range_median is None else float(np.log(spec.range_median / sites.scale))


PRIORS = Registry[type[Prior]]("prior")
