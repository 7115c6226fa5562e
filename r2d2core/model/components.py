"""The model as a list of variance components: y = b0 + sum_k effect_k + noise.

Effect k has covariance sigma2 * v_k * K_k. Under the R2D2 prior v_k = W * phi_k. For counts the sum is
the log rate or the log odds, with no noise, and sigma2 is 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.limits import MAX_COUNT_EFFECTS, MAX_OVERDISPERSED_ROWS
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES, Family
from r2d2core.model.kernels import CompoundSymmetry, DistanceKernel, Kernel, Leroux, ParameterKind
from r2d2core.model.own_kernels import OwnFunction, OwnMatrix
from r2d2core.model.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class LowRank:
    """K = weight * F F', where F is the `columns` of `Model.features`: covariates, or the indicators of a
    group's levels, or of the rows themselves for overdispersion.
    """

    name: str
    role: Literal["covariates", "group", "rows"]
    columns: Ints
    weight: float


@dataclass(frozen=True, eq=False)
class Field:
    """K = diag(x) Sigma(psi) diag(x), with one value per site.

    x is column `slope_of` of the design, or 1 for the spatial effect theta. `parameters` is its part of psi.
    """

    name: str
    kernel: Kernel
    parameters: slice
    slope_of: int | None = None

    def multiplier(self, x: Floats) -> Floats:
        """What the field's value is multiplied by in each row of the standardised covariates `x`."""
        return np.ones(len(x)) if self.slope_of is None else x[:, self.slope_of]


@dataclass(frozen=True, eq=False)
class Model:
    """A spec applied to a design. Every array over components has the low-rank ones first, then the fields."""

    spec: ModelSpec
    design: Design
    low_rank: tuple[LowRank, ...]
    fields: tuple[Field, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.low_rank) + tuple(field.name for field in self.fields)

    @property
    def kinds(self) -> tuple[ParameterKind, ...]:
        """What each entry of psi is."""
        return tuple(kind for field in self.fields for kind in field.kernel.kinds)

    @property
    def family(self) -> Family:
        return FAMILIES[self.spec.family]

    @property
    def shares_divide_signal(self) -> bool:
        """Whether the shares say where the signal comes from.

        The vague and PC priors fix the coefficients' variance at a huge value, which takes the whole share.
        """
        return len(self.names) > 1 and (self.spec.prior == "r2d2" or not self.design.columns)

    @cached_property
    def size(self) -> Floats:
        """(n,): the exposure or the trials, and 1 where there are none."""
        return np.ones(len(self.design)) if self.design.size is None else self.design.size

    @property
    def overall_rate(self) -> float:
        """All the counts over all the exposure or trials."""
        return float(self.design.y.sum() / self.size.sum())

    @property
    def shared_width(self) -> int:
        """How many of the features are shared between rows: all but those of overdispersion, which come last."""
        return 1 + len(self.design.columns) + sum(len(group.levels) for group in self.design.groups)

    @property
    def row_component(self) -> int | None:
        """The place of overdispersion among the components."""
        return len(self.low_rank) - 1 if self.spec.overdispersion else None

    @cached_property
    def features(self) -> Floats:
        """(n, q): the intercept, the covariates, each group's indicators, then those of the rows if overdispersed."""
        indicators = [group.codes[:, None] == np.arange(len(group.levels)) for group in self.design.groups]
        if self.spec.overdispersion:
            indicators.append(np.eye(len(self.design), dtype=bool))
        return np.column_stack([np.ones(len(self.design)), self.design.x, *indicators])

    @cached_property
    def loadings(self) -> Floats:
        """(low-rank components, q): v @ loadings is each coefficient's prior variance over sigma2."""
        loadings = np.zeros((len(self.low_rank), self.shared_width + self.spec.overdispersion * len(self.design)))
        for row, part in zip(loadings, self.low_rank, strict=True):
            row[part.columns] = part.weight
        return loadings

    @cached_property
    def multipliers(self) -> Floats:
        """(fields, n): what each field's value is multiplied by in each row."""
        return np.array([field.multiplier(self.design.x) for field in self.fields]).reshape(-1, len(self.design))

    def signal(self, coefficients: Floats, fields: Floats, rows: slice = slice(None)) -> Floats:
        """The linear predictor (..., n) from coefficients (..., q) and field values (..., fields, sites)."""
        of_fields = fields[..., self.design.sites.index[rows]] * self.multipliers[:, rows]
        return coefficients @ self.features[rows].T + of_fields.sum(-2)


def build_model(spec: ModelSpec, design: Design) -> Model:
    """Lay out the components that a spec asks for."""
    sources = np.array([column.source for column in design.columns], dtype=object)
    if spec.allocation == "pooled" or spec.prior != "r2d2":
        pools = {"fixed": np.arange(len(sources))} if len(sources) else {}
    else:
        pools = {_own_name(source): np.flatnonzero(sources == source) for source in dict.fromkeys(sources)}
    low_rank = [LowRank(name, "covariates", 1 + columns, 1 / len(columns)) for name, columns in pools.items()]
    start = 1 + len(sources)
    for group in design.groups:
        low_rank.append(LowRank(_own_name(group.name), "group", start + np.arange(len(group.levels)), 1.0))
        start += len(group.levels)
    if spec.overdispersion:
        low_rank.append(LowRank("overdispersion", "rows", start + np.arange(len(design)), 1.0))

    fields: list[Field] = []
    if spec.kernel != "none":
        kernel = _build_kernel(spec, design)
        count = len(kernel.kinds)
        fields.append(Field("spatial", kernel, slice(0, count)))
        slopes = [(index, column) for index, column in enumerate(design.columns) if column.source in spec.varying]
        for number, (index, column) in enumerate(slopes, start=1):
            own = slice(number * count, (number + 1) * count)
            fields.append(Field(f"varying:{column.name}", kernel, own, index))
    model = Model(spec, design, tuple(low_rank), tuple(fields))
    if model.family.counts:
        _check_count_size(model)
    return model


def _check_count_size(model: Model) -> None:
    rows, effects = len(model.design), model.shared_width + len(model.fields) * len(model.design.sites)
    if model.spec.overdispersion and rows > MAX_OVERDISPERSED_ROWS:
        raise InputError(
            f"Overdispersion gives each row an effect, and takes at most {MAX_OVERDISPERSED_ROWS:,} rows; there are "
            f"{rows:,}. Use a group in its place, or add up the rows of each site."
        )
    if effects > MAX_COUNT_EFFECTS:
        raise InputError(
            f"This model has {effects:,} effects (one for each coefficient, group level and site, and for each site "
            f"again with each varying slope), and a model for counts takes at most {MAX_COUNT_EFFECTS:,}. Round the "
            "coordinates so that near rows share a site, or model a transformed rate with the Gaussian family."
        )


def _own_name(column: str) -> str:
    return f"{column} (column)" if column in ("fixed", "spatial", "overdispersion") else column


def _build_kernel(spec: ModelSpec, design: Design) -> Kernel:
    match spec.kernel:
        case "compound-symmetry" | "blocked":
            return CompoundSymmetry()
        case "leroux":
            return Leroux(design.sites)
        case "function":
            return OwnFunction(design)
        case "matrix":
            return OwnMatrix(design)
    return DistanceKernel(spec.kernel, None if spec.nu == "estimate" else spec.nu, spec.anisotropic)
