"""The settings as Python keywords, typed for editors and mypy.

Their defaults, checks and help belong to the `Options` classes. A new setting there needs one line here.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar, get_type_hints

from r2d2core.base.options import Options

Function = TypeVar("Function", bound=Callable[..., Any])


class PlacementKeywords(TypedDict, total=False):
    cores: int | None
    scheduler: str | None


class ReadKeywords(TypedDict, total=False):
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    header_row: int | None
    units_row: bool | None
    missing: str | float | Sequence[str | float]


class PriorKeywords(ReadKeywords, PlacementKeywords, total=False):
    formula: str | None
    response: str
    transform: Literal["none", "log", "log1p", "sqrt"]
    coords: Sequence[str] | None
    crs: str
    true_distances: bool
    covariates: Sequence[str]
    smooth: Sequence[str]
    terms: Sequence[str]
    groups: Sequence[str]
    varying: Sequence[str]
    time: str | None
    space_time: Literal["ar1", "independent", "none"]
    date_order: Literal["dmy", "mdy", "ymd"] | None
    categorical: Sequence[str]
    reference: Mapping[str, str | float]
    raw_response: bool
    weights: str | None
    error_sd: str | None
    censored: bool
    detection_limit: str | float | None
    family: str
    exposure: str | None
    trials: str | None
    overdispersion: bool
    baseline: float | None
    kernel: str
    nu: float | Literal["estimate"]
    anisotropic: bool
    block: str | None
    contiguity: Literal["queen", "rook"]
    snap: float | None
    link_islands: bool
    prior: str
    a: float
    b: float
    belief: Mapping[str, Sequence[float] | str]
    belief_weight: Mapping[str, float]
    r2_distribution: Literal["beta", "kumaraswamy"]
    construction: Literal["published", "exact"]
    allocation: Literal["pooled", "separate", "half"]
    concentration: float
    location_share: float | None
    shares: Mapping[str, float] | None
    intercept_mean: float
    intercept_variance: float
    noise_shape: float
    noise_scale: float
    dispersion_median: float | None
    dispersion_log_sd: float | None
    range_log_mean: float
    range_median: float | None
    range_log_sd: float
    coefficient_variance: float
    variance_shape: float
    variance_scale: float
    pc_range: float | None
    pc_range_probability: float
    pc_sd_ratio: float
    pc_sd: float | None
    pc_sd_probability: float
    statements: Sequence[Any]
    chains: int
    warmup: int | None
    thin: int
    target_ess: int
    max_draws: int
    seed: int
    sampler: Literal["collapsed", "gibbs"]
    solver: Literal["auto", "dense", "vecchia", "sparse", "kronecker"]
    neighbours: int
    raster: Mapping[str, Any]
    regions: Any
    key: str | None
    region_key: str | None
    region_sheet: str | None


class FitKeywords(PriorKeywords, total=False):
    draws: int | None


class PredictKeywords(ReadKeywords, total=False):
    threshold: float | None
    theta_only: bool
    crs: str
    cells: int | None
    hold: Mapping[str, float | str]
    times: Sequence[Any] | str | float
    cell_size: float | None
    draws: int


class GridKeywords(ReadKeywords, total=False):
    weights: str | None
    over: str | None
    times: Sequence[Any] | str | float
    hold: Mapping[str, float | str]
    crs: str
    cells: int | None
    cell_size: float | None
    seed: int


class AreaKeywords(GridKeywords, total=False):
    by: str | None
    threshold: float | None
    against: str | float | None
    area_unit: Literal["auto", "m2", "ha", "km2", "acre"]
    draws: int


class ProposalKeywords(GridKeywords, total=False):
    sites: int
    goal: Literal["average", "total"]


class CheckKeywords(PlacementKeywords, total=False):
    folds: int
    blocks: int | None
    leave_out: Literal["sites", "times"]


class BeliefKeywords(TypedDict, total=False):
    a: float | None
    b: float | None
    belief: Mapping[str, Sequence[float] | str] | None
    belief_weight: Mapping[str, float] | None
    construction: Literal["published", "exact"] | None
    r2_distribution: Literal["beta", "kumaraswamy"] | None


def shows_settings(keywords: type, *groups: type[Options]) -> Callable[[Function], Function]:
    """Spell out a function's `**options` for `help` and `inspect.signature`. The function itself is unchanged."""

    def spell_out(function: Any) -> Any:
        signature, types = inspect.signature(function), get_type_hints(keywords)
        *parameters, _ = signature.parameters.values()
        lines = [inspect.getdoc(function) or "", "", "Settings", "--------"]
        for name, field in (each for group in groups for each in group.model_fields.items() if each[0] in types):
            default = ... if field.is_required() else field.get_default(call_default_factory=True)
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, kind, default=default, annotation=types[name]))
            lines += [name if default is ... else f"{name} : default {default!r}", f"    {field.description}"]
        function.__signature__, function.__doc__ = signature.replace(parameters=parameters), "\n".join(lines)
        return function

    return spell_out
