"""The model as a list of variance components: y = b0 + sum_k effect_k + noise.

Effect k has covariance sigma2 * v_k * K_k. Under the R2D2 prior v_k = W * phi_k. For counts the sum is
the log rate or the log odds, with no noise, and sigma2 is 1. A family with dispersion parameters has its own
residual variance s in place of sigma2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.family import Family
from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.kernels.parameters import Parameter
from r2d2core.model.kernels.separable import Separable
from r2d2core.model.prior import PRIORS, Prior
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.spec import ModelSpec
from r2d2core.model.terms import TERMS
from r2d2core.model.terms.term import Field, LowRank
from r2d2core.model.timeline import are_stations, build_cells


@dataclass(frozen=True, eq=False)
class Model:
    """A spec applied to a design. Every array over components has the low-rank ones first, then the fields."""

    spec: ModelSpec
    design: Design
    kernel: Kernel
    low_rank: tuple[LowRank, ...]
    fields: tuple[Field, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.low_rank) + tuple(field.name for field in self.fields)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """What each entry of psi is."""
        entries = (enumerate(field.kernel.parameters, field.parameters.start) for field in self.fields)
        return tuple({entry: parameter for own in entries for entry, parameter in own}.values())

    @cached_property
    def cells(self) -> Sites:
        """Where the fields have their values: the sites, or with time the sites at their times."""
        sites, timeline = self.design.sites, self.design.timeline
        if timeline is None:
            return sites
        return build_cells(sites, timeline, not self.kernel.reaches_new_sites or are_stations(sites, timeline))

    @property
    def prior(self) -> type[Prior]:
        return PRIORS[self.spec.prior]

    @cached_property
    def family(self) -> Family:
        return FAMILIES[self.spec.family].of_response(self.design.response)

    @property
    def shares_divide_signal(self) -> bool:
        """Whether the shares say where the signal comes from.

        The vague and PC priors fix the coefficients' variance at a huge value, which takes the whole share.
        """
        return len(self.names) > 1 and (self.prior.takes_belief or not self.design.columns)

    @cached_property
    def size(self) -> Floats:
        """(n,): the exposure or the trials, and 1 where there are none."""
        return np.ones(len(self.design)) if self.design.size is None else self.design.size

    @cached_property
    def facts(self) -> RowFacts:
        return self.design.facts or RowFacts.plain(len(self.design))

    @property
    def conjugate(self) -> bool:
        """Whether the effects can be integrated out, leaving a covariance in proportion to sigma2."""
        return self.family.conjugate and self.facts.only_weights

    @property
    def overall_rate(self) -> float:
        """All the counts over all the exposure or trials."""
        return float(self.design.y.sum() / self.size.sum())

    @property
    def shared_width(self) -> int:
        """How many of the features are shared between rows: all but those of overdispersion, which come last."""
        return 1 + sum(len(part.columns) for part in self.low_rank if not part.term.own_to_rows)

    @property
    def row_component(self) -> int | None:
        """The place of overdispersion among the components."""
        return next((number for number, part in enumerate(self.low_rank) if part.term.own_to_rows), None)

    @cached_property
    def features(self) -> Floats:
        """(n, q): the intercept, then each term's columns."""
        blocks = [block for term in TERMS.values() for block in term.features(self.spec, self.design)]
        return np.column_stack([np.ones(len(self.design)), *blocks])

    @cached_property
    def loadings(self) -> Floats:
        """(low-rank components, q): v @ loadings is each coefficient's prior variance over sigma2."""
        loadings = np.zeros((len(self.low_rank), 1 + sum(len(part.columns) for part in self.low_rank)))
        for row, part in zip(loadings, self.low_rank, strict=True):
            row[part.columns] = part.weight
        return loadings

    @cached_property
    def multipliers(self) -> Floats:
        """(fields, n): what each field's value is multiplied by in each row."""
        return np.array([field.multiplier(self.design.x) for field in self.fields]).reshape(-1, len(self.design))

    def signal(self, coefficients: Floats, fields: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """The linear predictor (..., n) from coefficients (..., q) and field values (..., fields, cells)."""
        return coefficients @ self.features[rows].T + self.field_sum(fields, rows)

    def field_sum(self, fields: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """The part of `signal` that the fields give."""
        return (fields[..., self.cells.index[rows]] * self.multipliers[:, rows]).sum(-2)


def build_model(spec: ModelSpec, design: Design) -> Model:
    """Lay out the components that a spec asks for."""
    kernel, low_rank, fields = KERNELS[spec.kernel](spec, design), list[LowRank](), list[Field]()
    lasting = Separable(kernel, kernel, None) if design.timeline and kernel.has_field else kernel
    for term in TERMS.values():
        low_rank += term.low_rank(spec, design, 1 + sum(len(part.columns) for part in low_rank))
        fields += term.fields(spec, design, lasting, max((field.parameters.stop for field in fields), default=0))
    return Model(spec, design, kernel, tuple(low_rank), tuple(fields))
