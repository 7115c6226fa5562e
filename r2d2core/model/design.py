"""`Design`: the arrays that a model is fitted to, with the frozen transforms that made them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.timeline import Timeline
from r2d2core.tables.values import Grouping


@dataclass(frozen=True)
class Column:
    """One column of X: (value - centre) / scale. A dummy has the `level` it marks and its `reference`."""

    source: str
    centre: float
    scale: float
    level: str | None = None
    reference: str | None = None

    @property
    def name(self) -> str:
        return self.source if self.level is None else f"{self.source}={self.level}"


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

    def __len__(self) -> int:
        return len(self.y)
