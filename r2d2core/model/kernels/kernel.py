"""`Kernel`: what every correlation kernel answers for, and `Pairs`: the sites that it is asked about."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels.parameters import Parameter

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Pairs:
    """Site `i` of `left` with site `j` of `right`. The two index arrays broadcast against each other."""

    left: Sites
    right: Sites
    i: Ints
    j: Ints

    @classmethod
    def table(cls, left: Sites, right: Sites | None = None) -> Pairs:
        """Every site of `left` with every site of `right`, or with its own."""
        right = left if right is None else right
        return cls(left, right, np.arange(len(left))[:, None], np.arange(len(right))[None, :])

    @cached_property
    def distance(self) -> Floats:
        axes = zip(self.left.points.T, self.right.points.T, strict=True)
        return np.sqrt(sum(np.square(left[self.i] - right[self.j]) for left, right in axes))

    @cached_property
    def distinct(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        """For each side, the sites that occur, and each pair's position among them."""
        return np.unique(self.i, return_inverse=True), np.unique(self.j, return_inverse=True)

    @cached_property
    def offsets(self) -> tuple[Floats, Floats]:
        """The step east and the step north."""
        left, right = self.left.plane, self.right.plane
        return left[self.i, 0] - right[self.j, 0], left[self.i, 1] - right[self.j, 1]


class Kernel(ABC):
    """A correlation between sites, as a function of the `parameters` psi. The class speaks before there is data."""

    name: ClassVar[str]
    label: ClassVar[str]
    """In a list of choices."""
    settings: ClassVar[tuple[str, ...]] = ()
    """The fields of `ModelSpec` that only some kernels take, and this one does."""
    has_field: ClassVar[bool] = True
    has_range: ClassVar[bool] = False
    by_distance: ClassVar[bool] = False
    """Whether near sites can stand in for far ones, as the Vecchia solver needs."""
    needs_coordinates: ClassVar[bool] = False
    needs_regions: ClassVar[bool] = False
    from_python: ClassVar[bool] = False
    """Whether it stands for an object that is passed as `correlation`, and that no flag or page can give."""
    reaches_new_sites: ClassVar[bool] = True
    can_leave_out_sites: ClassVar[bool] = True
    """Whether a fit without some sites can predict them, as cross-validation needs."""
    parameters: tuple[Parameter, ...] = ()

    def __init__(self, spec: ModelSpec, design: Design) -> None:
        self.spec, self.design = spec, design

    @abstractmethod
    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        """A new array with the correlation of each pair."""

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        """Draws of psi (last axis) as named parameters in the user's units."""
        return {}

    def quickest(self) -> Kernel:
        """The same kernel to about 1e-12, in the form that is quickest for very many pairs."""
        return self

    def methods_words(self) -> str:
        """Completes 'a Gaussian spatial effect with ...'."""
        return f"{self.label.lower()} correlation"

    @classmethod
    def short_words(cls) -> str:
        """Follows 'a spatial effect' in a model's one-line description."""
        return f" ({cls.name})"

    def require_own_sites(self, pairs: Pairs, subject: str) -> None:
        if pairs.left is not pairs.right:
            raise InputError(f"{subject} covers only the places it was fitted to. Use a distance kernel for new ones.")
