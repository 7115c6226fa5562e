"""`Term`: one kind of effect in the model, and the variance components that it adds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.tables.values import Grouping

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class Rows(Protocol):
    """New rows, encoded as those of the design."""

    @property
    def x(self) -> Floats: ...

    @property
    def group_codes(self) -> Ints: ...


@dataclass(frozen=True, eq=False)
class LowRank:
    """K = weight * F F', where F is the `columns` of `Model.features`. It is its term's component `number`."""

    name: str
    term: Term
    columns: Ints
    weight: float = 1.0
    number: int = 0


@dataclass(frozen=True, eq=False)
class Field:
    """K = diag(x) Sigma(psi) diag(x), with one value for each of `Model.cells`.

    x is column `slope_of` of the design, or 1 for the spatial effect theta. `parameters` is its part of psi, which
    another field may share.
    """

    name: str
    term: Term
    kernel: Kernel
    parameters: slice
    slope_of: int | None = None

    def multiplier(self, x: Floats) -> Floats:
        """What the field's value is multiplied by in each row of the standardised covariates `x`."""
        return np.ones(len(x)) if self.slope_of is None else x[:, self.slope_of]


class Levels(NamedTuple):
    """A component with an effect for each level of `group`. Its coefficients are `per` this many units."""

    name: str
    group: Grouping
    per: float = 1.0


class Term:
    """A term finds what the spec asks of it, which may be nothing. It adds low-rank components, or fields."""

    name: ClassVar[str]
    fixed: ClassVar[bool] = False
    """Whether its effects are coefficients, whose variance the vague and PC priors do not estimate."""
    own_to_rows: ClassVar[bool] = False
    """Whether each row has an effect that no other shares. Such a term is listed last."""
    variance_heading: ClassVar[str] = ""
    """What the variance of one of its components is called."""
    labels: ClassVar[dict[str, str]] = {}
    """Its components' names in words. A name that ends in a colon is a prefix, and {} stands for what follows it."""

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        """Components over its `features`, whose columns are numbered from `start`."""
        return []

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        """Blocks of columns, each with a row for each row of the design."""
        return []

    def fields(self, spec: ModelSpec, design: Design, kernel: Kernel, start: int) -> list[Field]:
        """Fields whose entries of psi are numbered from `start`."""
        return []

    def at_rows(self, part: LowRank, coefficients: Floats, rows: Rows) -> tuple[Floats | float, Floats | float]:
        """For draws of all coefficients: the part's effect at new rows, and the fraction of its variance left open."""
        return 0.0, 0.0

    def fresh_at_rows(self, part: LowRank, rows: Rows) -> tuple[Ints, Floats] | None:
        """What `at_rows` leaves open: each row's group code, and what an unseen level's effect is multiplied by."""
        return None

    def from_covariates(self, part: LowRank, x: Floats) -> Floats | float:
        """The part's features at rows of X, if the covariates alone decide them, and otherwise 0."""
        return 0.0

    def levels(self, part: LowRank, design: Design) -> Levels | None:
        """For the table of group effects, if the part belongs there."""
        return None

    def subject_words(self, subject: str) -> str:
        """What follows the prefix of a component's name, as it reads in its label."""
        return subject

    def short_words(self, spec: ModelSpec) -> list[str]:
        """Items for a model's one-line description."""
        return []

    def methods_words(self, model: Model) -> list[str]:
        """Items that complete 'The model had ...'."""
        return []


def column_component(column: str) -> str:
    """The name of a column's component, kept apart from the names that the terms have for their own."""
    return f"{column} (column)" if column in ("fixed", "spatial", "overdispersion", "time", "space_time") else column
