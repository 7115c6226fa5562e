"""The kernel of every field in a model with time. It wraps the spec's kernel, and so is not among the choices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import number
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.parameters import Distribution, Normal, Parameter

if TYPE_CHECKING:
    from r2d2core.model.components import Model

_SDS_FROM_STEP_TO_SPAN = 3.0
"""Data say little about a tau below their usual gap or above their whole period, so most of the prior lies between."""


def _tau_prior(model: Model) -> tuple[Distribution, str]:
    timeline = model.design.timeline
    assert timeline is not None
    low, high = np.log([timeline.step, timeline.span])
    prior = Normal((low + high) / 2, max((high - low) / _SDS_FROM_STEP_TO_SPAN, 1.0))
    least, median, most = (number(np.exp(prior.median + steps * prior.sd)) for steps in (-1.96, 0, 1.96))
    return prior, f"Log-normal with median {median} {timeline.unit}, and a 95% chance of {least} to {most}."


TAU = Parameter("tau", "Time scale (τ)", _tau_prior)
"""log tau, in the unit of the time column."""


class Course:
    """How a field goes on in time. It is a Markov process, so `correlation` at the gaps describes it wholly."""

    parameters: tuple[Parameter, ...] = ()
    remembers = True
    """Whether one time says anything about another."""

    def correlation(self, psi: Floats, lags: Floats) -> Floats:
        """At lags of 0 or more. Its own parameters are the last in psi, whose leading axes broadcast with the lags."""
        raise NotImplementedError


class Autoregressive(Course):
    """exp(-lag / tau): an AR(1) process on any spacing."""

    parameters = (TAU,)

    def correlation(self, psi: Floats, lags: Floats) -> Floats:
        return np.exp(-lags * np.exp(-psi[..., -1]))


class Independent(Course):
    remembers = False

    def correlation(self, psi: Floats, lags: Floats) -> Floats:
        return (lags == 0).astype(float)


class Separable(Kernel):
    """space(s, s') * course(|t - t'|) between cells. psi is that of `space`, then that of `course`.

    Without `space` the field is the same everywhere, and without `course` it lasts.
    """

    name, label = "separable", "Separable in space and time"

    def __init__(self, like: Kernel, space: Kernel | None, course: Course | None) -> None:
        super().__init__(like.spec, like.design)
        self.space, self.course = space, course
        self.parameters = (*(space.parameters if space else ()), *(course.parameters if course else ()))

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        product = np.ones(np.broadcast_shapes(pairs.i.shape, pairs.j.shape))
        if self.space is not None:
            product = self.space.correlation(self.spatial_part(psi), self._of_sites(pairs))
        if self.course is not None:
            lags = np.abs(self._times(pairs.left, pairs.i) - self._times(pairs.right, pairs.j))
            product *= self.course.correlation(psi, lags)
        return product

    def spatial_part(self, psi: Floats) -> Floats:
        return psi[..., : len(self.space.parameters) if self.space else 0]

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        named = self.space.report(self.spatial_part(psi), scale) if self.space else {}
        return named | ({"tau": np.exp(psi[..., -1])} if TAU in self.parameters else {})

    def quickest(self) -> Kernel:
        return Separable(self, self.space and self.space.quickest(), self.course)

    def _times(self, cells: Sites, chosen: Ints) -> Floats:
        """Sites that have no times are taken at the last fitted one."""
        assert self.design.timeline is not None
        return self.design.timeline.values[-1:] if cells.times is None else cells.times[chosen]

    def _of_sites(self, pairs: Pairs) -> Pairs:
        """A kernel that covers only the fitted sites knows them by their numbers."""
        left, right = pairs.left.parent, pairs.right.parent
        if self.space is None or self.space.reaches_new_sites or left is None or right is None:
            return pairs
        return Pairs(self.design.sites, self.design.sites, left[pairs.i], right[pairs.j])
