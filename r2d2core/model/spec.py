"""`ModelSpec`: everything that defines a model, and nothing about how it is sampled."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from r2d2core.base.errors import InputError
from r2d2core.base.options import OneOf, Options
from r2d2core.base.text import listing
from r2d2core.model.families import FAMILIES
from r2d2core.model.formula.settings import UNNAMED_RESPONSE as UNNAMED_RESPONSE
from r2d2core.model.formula.settings import check_terms, expanded, formula_text, right_side
from r2d2core.model.formula.syntax import Formula
from r2d2core.model.kernels import KERNELS
from r2d2core.model.prior import PRIORS
from r2d2core.model.response_scale import Transform
from r2d2core.model.row_facts import ROW_SETTINGS
from r2d2core.model.statement import Statement
from r2d2core.tables.times import DateOrder


def split_pair(pair: Any) -> Any:
    """On the command line the two shapes of a belief come as 'A,B'."""
    shapes = pair.split(",") if isinstance(pair, str) else pair
    if isinstance(shapes, int | float) or (isinstance(shapes, list | tuple) and len(shapes) != 2):
        raise ValueError(f"A named belief cannot be {pair!r}. Give its two shapes, A and B, such as 1,4.")
    return shapes


Names = Annotated[tuple[str, ...], BeforeValidator(lambda names: (names,) if isinstance(names, str) else names)]
SHAPE_BOUNDS = (0.01, 100_000)
Shape = Annotated[float, Field(ge=SHAPE_BOUNDS[0], le=SHAPE_BOUNDS[1])]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Shapes = Annotated[tuple[Shape, Shape], BeforeValidator(split_pair)]

MAX_BELIEFS, MAX_BELIEF_NAME = 12, 60
ADDED_IN_FORMAT = dict.fromkeys(
    ("true_distances", "snap", "link_islands", "belief", "belief_weight", "location_share", "statements"), 2
)
ADDED_IN_FORMAT |= dict.fromkeys(("time", "space_time", "date_order"), 2)
ADDED_IN_FORMAT |= dict.fromkeys(ROW_SETTINGS, 2)
ADDED_IN_FORMAT |= dict.fromkeys(("smooth", "terms", "dispersion_median", "dispersion_log_sd"), 2)
"""Settings that the first format lacks. JSON has them only where they are used, so their defaults may never change."""


class ModelSpec(Options):
    """A spatial regression and its prior. Frozen, validated and JSON-serialisable."""

    formula: str | None = Field(
        default=None, exclude=True, description="The response and the terms at once: log(y) ~ a*b + s(z) + (1|g)."
    )
    """It is spelled out into the other settings, and then reads back as the formula that they amount to."""
    response: str = Field(min_length=1, description="The column to explain.")
    transform: Transform = Field(default="none", description="Applied to the response before the fit.")
    coords: tuple[str, str] | None = Field(
        default=None, description="The two coordinate columns: east or longitude first. Geodata needs none."
    )
    crs: str = Field(default="auto", description="What the coordinates are: auto, planar, lonlat or EPSG:N.")
    true_distances: bool = Field(
        default=False, description="For a map projection: measure distances on the ground, not on the map."
    )
    covariates: Names = Field(default=(), description="A column that may explain the response.")
    smooth: Names = Field(default=(), description="A numeric covariate whose effect is a curve.")
    terms: Names = Field(default=(), description="A term as in a formula, such as log(x), a:b or (x|g).")
    groups: Names = Field(default=(), description="A grouping column; each level gets its own effect.")
    varying: Names = Field(default=(), description="A numeric covariate whose slope changes over space.")
    categorical: Names = Field(default=(), description="A covariate of numeric codes to treat as categories.")
    reference: dict[str, str] = Field(
        default={}, description="The level that a categorical covariate is compared with."
    )
    raw_response: bool = Field(
        default=False, description="Apply the intercept and noise priors in the response's own units, unstandardised."
    )

    time: str | None = Field(default=None, description="The column of years, numbers or dates, for repeated surveys.")
    space_time: Literal["ar1", "independent", "none"] = Field(
        default="ar1", description="With a time: the map changes gradually (ar1), afresh each time, or not at all."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in a date such as 03/04/2021."
    )

    weights: str | None = Field(
        default=None, description="The column of weights, such as the samples in each mean. More weight, less noise."
    )
    error_sd: str | None = Field(
        default=None, description="The column of known measurement errors, as sds of the response after any transform."
    )
    censored: bool = Field(default=False, description="Fit cells of the response such as <0.5 and >2000 as bounds.")
    detection_limit: str | None = Field(
        default=None, description="Censored: the limit for cells such as ND or <LOD, as a number or a column."
    )

    family: Annotated[str, OneOf(FAMILIES)] = Field(
        default="gaussian", description="The kind of response: a measurement, count, amount or proportion."
    )
    exposure: str | None = Field(
        default=None, description="Counts and amounts: the column of effort, area or population."
    )
    trials: str | None = Field(default=None, description="Binomial: the column of trials. Leave out for 0/1 data.")
    overdispersion: bool = Field(default=False, description="Poisson and binomial: give each row an effect of its own.")
    baseline: Positive | None = Field(
        default=None,
        description="The rate, mean or proportion at which R² is taken. Default: the overall one.",
    )

    kernel: Annotated[str, OneOf(KERNELS)] = Field(
        default="exponential", description="How correlation falls with distance."
    )
    nu: Annotated[float, Field(ge=0.1, le=20)] | Literal["estimate"] = Field(
        default=0.5, description="Smoothness of the Matérn kernel: a number, or 'estimate'."
    )
    anisotropic: bool = Field(default=False, description="Let the range depend on direction.")
    block: str | None = Field(default=None, description="Blocked kernel: the column that names each site's block.")
    contiguity: Literal["queen", "rook"] = Field(
        default="queen", description="Leroux kernel: regions are neighbours by a shared point (queen) or edge (rook)."
    )
    snap: Positive | None = Field(
        default=None,
        description="Leroux kernel: borders this close are one border. In your units (km for lon/lat).",
    )
    link_islands: bool = Field(
        default=False, description="Leroux kernel: make each island a neighbour of the region nearest to it."
    )

    prior: Annotated[str, OneOf(PRIORS)] = Field(default="r2d2", description="The prior on the variance components.")
    a: Shape = Field(default=1.0, description="First shape of the prior on R²; larger means a higher R².")
    b: Shape = Field(default=1.0, description="Second shape of the prior on R²; larger means a lower R².")
    belief: dict[str, Shapes] = Field(
        default={}, description="A named Beta(A, B) belief about R². The pool of them replaces a and b."
    )
    belief_weight: dict[str, Annotated[float, Field(ge=1e-6, le=1e6)]] = Field(
        default={}, description="The weight of a named belief in the pool, which is otherwise 1."
    )
    r2_distribution: Literal["beta", "kumaraswamy"] = Field(
        default="beta", description="The family of the prior on R². Kumaraswamy needs the exact construction."
    )
    construction: Literal["published", "exact"] = Field(
        default="published", description="The paper's approximate prior, or this project's exact extension of it."
    )
    allocation: Literal["pooled", "separate", "half"] = Field(
        default="pooled", description="Covariates in one share, a share each, or a share each with half to space."
    )
    concentration: float = Field(
        default=1.0,
        ge=0.01,
        le=100_000,
        description="Multiplies the Dirichlet weights; larger holds the shares tighter.",
    )
    location_share: Annotated[float, Field(ge=0.001, le=0.999)] | None = Field(
        default=None,
        description="Prior mean of the spatial share. The Dirichlet weights then sum to twice the concentration.",
    )
    shares: dict[str, Positive] | None = Field(
        default=None, description="Fix the share of a component (fixed, spatial or a column). They must sum to 1."
    )

    intercept_mean: float = Field(default=0.0, description="Mean of the normal prior on the intercept.")
    intercept_variance: Positive = Field(default=100.0, description="Variance of the normal prior on the intercept.")
    noise_shape: Positive = Field(default=0.1, description="Shape of the inverse gamma prior on the noise variance.")
    noise_scale: Positive = Field(default=0.1, description="Scale of the inverse gamma prior on the noise variance.")
    dispersion_median: Annotated[float, Field(ge=1e-8, le=1e8)] | None = Field(
        default=None,
        description="Prior median of k; of Student t's sigma2; of Tweedie's phi m^(p-2). Default: its own.",
    )
    dispersion_log_sd: Annotated[float, Field(ge=0.001, le=5)] | None = Field(
        default=None, description="Prior sd of the log of that number. Default: 2."
    )
    range_log_mean: float = Field(
        default=-2.0,
        ge=-20,
        le=20,
        description="Prior mean of log rho, with the study area's longer side as the unit.",
    )
    range_median: Positive | None = Field(
        default=None, description="Prior median of rho in your units (km for lon/lat). Replaces range_log_mean."
    )
    range_log_sd: float = Field(default=1.0, ge=0.001, le=5, description="Prior sd of log rho.")

    coefficient_variance: Positive = Field(
        default=100.0, description="Vague and PC priors: prior variance of a standardised coefficient."
    )
    variance_shape: Positive = Field(
        default=0.1, description="Vague and PC priors: inverse gamma shape for a component's variance."
    )
    variance_scale: Positive = Field(
        default=0.1, description="Vague and PC priors: inverse gamma scale for a component's variance."
    )
    pc_range: Positive | None = Field(
        default=None, description="PC prior: rho is rarely below this, in your units. Default: 1% of the study area."
    )
    pc_range_probability: Probability = Field(
        default=0.05, description="PC prior: the chance that rho is below pc_range."
    )
    pc_sd_ratio: Positive = Field(
        default=10.0, description="PC prior: the spatial sd is rarely above this many noise sds."
    )
    pc_sd: Positive | None = Field(
        default=None, description="PC prior: that bound in the units of the modelled response. Replaces pc_sd_ratio."
    )
    pc_sd_probability: Probability = Field(
        default=0.05, description="PC prior: the chance that the spatial sd is above its bound."
    )

    statements: tuple[Statement, ...] = Field(
        default=(), max_length=100, description="The record of who stated what, when and why. It changes no result."
    )

    @property
    def format(self) -> int:
        """The earliest format of spec and run folder that can hold it."""
        used = [added for name, added in ADDED_IN_FORMAT.items() if not self._is_default(name)]
        return max([FAMILIES[self.family].added_in_format, *used])

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed. A new formula replaces all that it can say."""
        return super().replace(**expanded(changes))

    def without_record(self) -> Self:
        """The model alone. Compare these to learn whether two specs are the same model."""
        return self.model_copy(update={"statements": ()})

    def _is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == type(self).model_fields[name].default)

    @model_serializer(mode="wrap", when_used="json")
    def _in_earliest_format(self, dump: Any) -> dict[str, Any]:
        unused = {name for name in ADDED_IN_FORMAT if self._is_default(name)}
        return {name: value for name, value in dump(self).items() if name not in unused}

    @property
    def all_covariates(self) -> tuple[str, ...]:
        """Columns that a coefficient is made from. A curve or a varying slope varies about one, so it counts too."""
        return tuple(dict.fromkeys(each.column for product in self.right_side.products for each in product.variables))

    @property
    def group_columns(self) -> tuple[str, ...]:
        """Columns that a group is made from, alone or with others."""
        return tuple(dict.fromkeys(name for group in self.right_side.groups for name in group.columns))

    @property
    def right_side(self) -> Formula:
        return right_side(self)

    @model_validator(mode="before")
    @classmethod
    def _spell_out_formula(cls, values: Any) -> Any:
        return expanded(values) if isinstance(values, Mapping) else values

    @model_validator(mode="after")
    def _write_formula(self) -> Self:
        check_terms(self)
        self.__dict__["formula"] = formula_text(self)
        return self

    @field_validator("crs", mode="before")
    @classmethod
    def _check_crs(cls, crs: Any) -> str:
        text = str(crs).strip().lower()
        if text in ("auto", "planar", "lonlat"):
            return text
        if re.fullmatch(r"epsg:[0-9]{1,7}", text):
            return text.upper()
        raise ValueError(f"The crs cannot be {crs!r}. Use auto, planar, lonlat or a code such as EPSG:28992.")

    @field_validator("detection_limit", mode="before")
    @classmethod
    def _limit_as_text(cls, limit: Any) -> Any:
        return repr(float(limit)) if isinstance(limit, Real) and not isinstance(limit, bool) else limit

    @model_validator(mode="after")
    def _check_row_facts(self) -> Self:
        family = FAMILIES[self.family]
        if misplaced := [name for name in ROW_SETTINGS if name not in family.settings and not self._is_default(name)]:
            instead = f" Give each row's effort as its {family.size_setting} instead." if family.size_setting else ""
            raise ValueError(
                f"The setting '{misplaced[0]}' needs normal noise, and the {family.words.title} family has none. "
                "Choose the Gaussian family, with a transform if need be, or leave the setting out."
                + (instead if misplaced[0] == "weights" else "")
            )
        if self.detection_limit is not None and not self.censored:
            raise ValueError("A detection limit belongs to a censored response. Add --censored, or leave it out.")
        return self

    @model_validator(mode="after")
    def _check_beliefs(self) -> Self:
        if len(self.belief) > MAX_BELIEFS:
            raise ValueError(f"There are {len(self.belief)} named beliefs. Pool at most {MAX_BELIEFS}.")
        for name in self.belief:
            if not name.strip() or len(name) > MAX_BELIEF_NAME or not name.isprintable():
                raise ValueError(f"A belief cannot be named {name!r}. Use 1 to {MAX_BELIEF_NAME} characters on a line.")
        for name in self.belief_weight:
            if name not in self.belief:
                known = f"Choose from: {', '.join(self.belief)}." if self.belief else "State that belief too."
                raise ValueError(f"There is a weight for '{name}', but no belief of that name. {known}")
        if self.belief and self.r2_distribution != "beta":
            raise ValueError("Named beliefs are Beta distributions. Use the r2_distribution 'beta', or a and b alone.")
        if self.location_share is not None and self.shares is not None:
            raise ValueError("The shares are fixed, so location's share can have no prior. Leave one of the two out.")
        return self

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        family, kernel = FAMILIES[self.family], KERNELS[self.kernel]
        by_distance = ", ".join(name for name, each in KERNELS.items() if each.by_distance)

        def takers(name: str) -> str:
            return f"{listing([each.words.title for each in FAMILIES.values() if name in each.settings])} families"

        def misplaced(name: str) -> bool:
            return name not in family.settings and name not in kernel.settings and not self._is_default(name)

        roles = [*self.all_covariates, *(group.label for group in self.right_side.groups)]
        lists = (self.covariates, self.varying, self.groups, roles)
        repeated = [name for names in lists for name in names if names.count(name) > 1]
        total_share = sum(self.shares.values()) if self.shares is not None else 1.0
        conflicts = {
            f"'{self.response}' is the response, so it cannot also explain it. Take it out of the covariates "
            "and groups.": self.response in (*roles, *self.group_columns),
            f"'{repeated[0] if repeated else ''}' is listed twice among the covariates and groups. "
            "Give it one role.": bool(repeated),
            "The two coordinates are the same column. Choose two different columns.": (
                self.coords is not None and self.coords[0] == self.coords[1]
            ),
            "With no spatial term, covariate or group there is nothing to fit. Add one.": (
                not kernel.has_field and not roles and not self.overdispersion and not self.time
            ),
            "The smoothness nu belongs to the Matérn kernel. Choose the kernel 'matern', or leave nu out.": misplaced(
                "nu"
            ),
            f"Anisotropy needs a kernel based on distance: {by_distance}.": misplaced("anisotropic"),
            "A varying slope needs a spatial kernel. Choose one, or make it a plain covariate.": (
                bool(self.varying) and not kernel.has_field
            ),
            "The kernel 'blocked' and a block column go together. Give both or neither.": (
                ("block" in kernel.settings) != (self.block is not None)
            ),
            "Snapping borders and linking islands belong to the Leroux kernel. Choose it, or leave them out.": (
                misplaced("snap") or misplaced("link_islands")
            ),
            "A Kumaraswamy prior on R² needs the exact construction. Choose it, or use beta.": (
                self.r2_distribution == "kumaraswamy" and self.construction != "exact"
            ),
            f"The {PRIORS[self.prior].short_label} prior is defined through a range. Choose a kernel based on "
            "distance, or another prior.": (
                PRIORS[self.prior].needs_range and kernel.has_field and not kernel.has_range
            ),
            f"The fixed shares sum to {total_share:g}. Make them sum to 1.": (
                not math.isclose(total_share, 1, abs_tol=1e-6)
            ),
            f"An exposure belongs to the {takers('exposure')}. Choose one, or leave it out.": misplaced("exposure"),
            "Trials belong to the binomial family. Choose it, or leave the trials out.": misplaced("trials"),
            f"Overdispersion belongs to the {takers('overdispersion')}. Leave it out.": misplaced("overdispersion"),
            f"A baseline belongs to the {takers('baseline')}. Leave it out.": misplaced("baseline"),
            f"{'Counts' if family.discrete else 'Amounts and proportions'} are modelled as they are. Leave the "
            "transform at 'none'.": misplaced("transform"),
            f"A {family.words.title} baseline is a proportion. Give one between 0 and 1.": (
                (self.baseline or 0) >= family.largest_mean
            ),
        }
        for message, broken in conflicts.items():
            if broken:
                raise ValueError(message)
        return self


def overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with these changes, where a new belief about R² replaces an old one that had the other form."""
    kept, changes = expanded(settings), expanded(changes)
    if changes.get("belief"):
        weights = kept.pop("belief_weight", None)
        if isinstance(weights, dict) and isinstance(changes["belief"], Mapping):
            kept["belief_weight"] = {name: weight for name, weight in weights.items() if name in changes["belief"]}
        kept = {name: value for name, value in kept.items() if name not in ("a", "b", "r2_distribution")}
    elif kept.get("belief") and ("a" in changes or "b" in changes):
        if not ("a" in changes and "b" in changes):
            raise InputError("This model pools named beliefs. To put one belief in their place, give both a and b.")
        kept = {name: value for name, value in kept.items() if name not in ("belief", "belief_weight")}
    elif isinstance(kept.get("belief_weight"), dict) and isinstance(changes.get("belief_weight"), Mapping):
        changes = (
            {**changes, "belief_weight": kept["belief_weight"] | dict(changes["belief_weight"])}
            if changes["belief_weight"]
            else changes
        )
    return kept | dict(changes)
