"""`Design`: the arrays that a model is fitted to, with the frozen transforms that made them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites
from r2d2core.model.formula.syntax import Variable
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.splines import Spline
from r2d2core.model.timeline import Timeline
from r2d2core.tables.values import Grouping


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column of the table in the user's units. A factor has `levels`, and its values are their positions."""

    name: str
    values: Floats
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    """One factor of a product: a variable about `centre`, or the mark of a `level`, whose position is `code`."""

    variable: Variable
    centre: float = 0.0
    level: str | None = None
    code: int | None = None

    @property
    def name(self) -> str:
        return self.variable.label if self.level is None else f"{self.variable.column}={self.level}"

    def of(self, values: Floats) -> Floats:
        return self.variable.of(values, self.centre) if self.code is None else (values == self.code) - self.centre


@dataclass(frozen=True)
class Column:
    """One column of X: (value - centre) / scale. A dummy has the `level` it marks and its `reference`.

    The value is the table's column `source`, or else the product of the `parts` of the term that `source` labels.
    """

    source: str
    centre: float
    scale: float
    level: str | None = None
    reference: str | None = None
    parts: tuple[Part, ...] = field(default=(), metadata={"saved": "if set"})

    @property
    def name(self) -> str:
        if self.parts:
            return ":".join(part.name for part in self.parts)
        return self.source if self.level is None else f"{self.source}={self.level}"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of the table that it is made from."""
        return tuple(part.variable.column for part in self.parts) or (self.source,)


@dataclass(frozen=True)
class LeftOut:
    """A row that is not used, by its number in the file."""

    row: int
    reason: str


@dataclass(frozen=True, eq=False)
class Design:
    """n rows, ready to fit.

    rows: (n,) each row's number in the file.
    y: (n,) the response on the working scale; counts as they are.
    x: (n, p) standardised covariates, described by `columns`.
    size: (n,) exposure or trials, for the Poisson and binomial families.
    correlation: the user's own correlation function or matrix, from Python.
    warnings: what the user should look at, in plain sentences.
    notes: the choices that were made, such as how the coordinates were taken.
    site_names: each row's entry in the column that names the sites, if there is one.
    facts: each row's weight, measurement error and censoring, if any is stated. A censored row's y is its limit.
    inputs: the covariates that the `parts` of columns are made from.
    smooths: the basis of each curve.
    timeline: the rows' times, if the model has time.
    """

    rows: Ints
    y: Floats
    response: ResponseScale
    x: Floats
    columns: tuple[Column, ...]
    groups: tuple[Grouping, ...]
    sites: Sites
    size: Floats | None = None
    correlation: Callable[..., Floats] | Floats | None = None
    left_out: tuple[LeftOut, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    site_names: Grouping | None = None
    facts: RowFacts | None = field(default=None, metadata={"saved": "if set"})
    timeline: Timeline | None = field(default=None, metadata={"saved": "if set"})
    inputs: tuple[Covariate, ...] = field(default=(), metadata={"saved": "if set"})
    smooths: tuple[Spline, ...] = field(default=(), metadata={"saved": "if set"})

    def __len__(self) -> int:
        return len(self.y)
