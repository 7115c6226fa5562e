"""The questions about location: how much of the explained part it is, and how far it reaches."""

import math

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import number
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.kernels.distance import PRACTICAL_CORRELATION
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.asking.answer import Elicited, as_number, as_numbers, surprises
from r2d2core.priors.elicitation import from_interval
from r2d2core.priors.r2_family import Beta
from r2d2core.priors.spacing import range_sentence, typical_spacing

_Z_95 = float(special.ndtri(0.95))
_DRAWS = 20_000
_SAMPLED_SITES, _NEAREST_PAIRS = 150, 51


def from_location_share(low: float, high: float, probability: float = 0.9) -> Elicited:
    """The Dirichlet weights under which the spatial share is between `low` and `high` with this probability."""
    low, high, probability = as_numbers((low, high, probability), "A share or its chance")
    if not 0 < low < high < 1:
        raise InputError(
            f"Location's share cannot be between {low:g} and {high:g}. Give two rising numbers, above 0 and below 1."
        )
    found = from_interval(low, high, probability)
    share, total = Beta(found.a, found.b), found.a + found.b
    settings = {"location_share": float(f"{share.a / total:.5g}"), "concentration": float(f"{total / 2:.5g}")}
    _require_possible(settings, "Location's share cannot be so narrow, or so near 0 or 1. State a milder belief.")
    return Elicited(
        "location",
        f"{100 * probability:.3g}% sure that location is between {100 * low:.3g}% and {100 * high:.3g}% of the "
        "explained part.",
        f"{share.name} fits exactly: the spatial effect has the Dirichlet weight {number(share.a)}, and the other "
        f"components have {number(share.b)} between them.",
        settings | {"shares": None},
        {"method": "interval", "low": low, "high": high, "probability": probability},
        surprises(share, "a share"),
        shapes=(share.a, share.b),
    )


def from_distance(model: Model, low: float, high: float | None = None) -> Elicited:
    """The prior on rho from the distance at which the correlation has fallen to 0.05, in the user's units.

    One distance is the median, and the spread stays as it is. Two are a 90% interval.
    """
    _require_range(model)
    sites, unit = model.design.sites, model.design.sites.unit
    ends = [as_number(end, "A distance") for end in (low, high) if end is not None]
    if ends[0] <= 0 or (len(ends) == 2 and ends[1] <= ends[0]):
        asked = " to ".join(f"{end:g}" for end in ends)
        raise InputError(f"Sites cannot become unrelated at {asked} {unit}. Give a distance above 0, or two that rise.")
    if not all(1e-6 < end / sites.scale < 1e4 for end in ends):
        raise InputError(
            f"That distance is out of all proportion to the study area, which is {number(sites.scale)} {unit} across. "
            "Check its unit."
        )
    middle, (factor, shape_sd) = math.sqrt(ends[0] * ends[-1]), _reach(model)
    settings = {"range_median": float(f"{middle / factor:.5g}"), "range_log_sd": model.spec.range_log_sd}
    stated = f"Sites about {middle:g} {unit} apart are nearly unrelated."
    if len(ends) == 2:
        stated = f"90% sure that sites become nearly unrelated between {ends[0]:g} and {ends[1]:g} {unit} apart."
        wanted = math.log(ends[1] / ends[0]) / (2 * _Z_95)
        if wanted <= shape_sd:
            raise InputError(
                f"The unknown smoothness alone leaves that distance uncertain by a factor of "
                f"{math.exp(2 * _Z_95 * shape_sd):.2g}. Give a wider interval, or fix nu."
            )
        settings["range_log_sd"] = float(f"{math.sqrt(wanted**2 - shape_sd**2):.5g}")
    _require_possible(settings, "That interval of distances is too narrow or too wide for a prior. Give a milder one.")
    reach = _distances(model, settings["range_median"], settings["range_log_sd"])
    near, far = map(number, np.quantile(reach, [0.05, 0.95]))
    return Elicited(
        "range",
        stated,
        f"The range ρ is log-normal with median {number(settings['range_median'])} {unit} and log sd "
        f"{number(settings['range_log_sd'])}. This kernel's correlation falls to {PRACTICAL_CORRELATION} at "
        f"{number(factor)} ρ.",
        settings,
        {"method": "distance", "low": ends[0], "high": None if high is None else ends[1]},
        (
            f"So correlation that fades within {near} {unit} would be a 1 in 20 surprise, and so would correlation "
            f"that lasts beyond {far} {unit}.",
            range_sentence(sites, typical_spacing(sites), reach),
        ),
    )


def unrelated_distance(model: Model) -> tuple[float, float, float]:
    """The 5%, 50% and 95% points of the distance at which the correlation is 0.05, under the model's own prior."""
    if not model.kernel.has_range:
        _require_range(model)
    rho = model.design.sites.scale * np.exp(KernelPrior(model).draw(np.random.default_rng(0), 10 * _DRAWS)[:, 0])
    low, middle, high = np.quantile(rho * np.resize(_reach_factors(model), len(rho)), [0.05, 0.5, 0.95])
    return float(low), float(middle), float(high)


def _require_range(model: Model) -> None:
    if not model.kernel.has_range:
        raise InputError(
            f"The kernel '{model.spec.kernel}' has no range, so distance plays no part. Choose one that has."
        )
    if "range_median" not in model.prior.settings:
        raise InputError(f"The {model.prior.short_label} prior has its own prior on the range. Set that, or use R2D2.")


def _require_possible(settings: dict[str, float], refusal: str) -> None:
    try:
        ModelSpec(response="y").replace(**settings)
    except InputError:
        raise InputError(refusal) from None


def _distances(model: Model, median: float, log_sd: float) -> Floats:
    normals = special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    return median * np.exp(log_sd * normals) * _reach_factors(model)


def _reach(model: Model) -> tuple[float, float]:
    """The typical distance over rho at which the correlation is 0.05, and the sd of its log."""
    logs = np.log(_reach_factors(model))
    return float(np.exp(logs.mean())), float(logs.std())


def _reach_factors(model: Model) -> Floats:
    """That distance over rho, for prior draws of the kernel's other parameters."""
    psi = KernelPrior(model).draw(np.random.default_rng(1), _DRAWS)[:, model.fields[0].parameters]
    reported = model.kernel.report(psi, 1.0)
    if "practical_range" in reported:
        return reported["practical_range"] / reported["rho"]
    return np.full(_DRAWS, _measured_reach(model, model.design.sites))


def _measured_reach(model: Model, sites: Sites) -> float:
    """For a kernel with no formula for it: on the pairs of sites that are nearest to a quarter of the area apart."""
    some = np.arange(0, len(sites), 1 + len(sites) // _SAMPLED_SITES)
    table = Pairs(sites, sites, some[:, None], some[None, :])
    nearest = np.argsort(np.abs(table.distance - 0.25), axis=None)[:_NEAREST_PAIRS]
    pairs = Pairs(sites, sites, *(some[index] for index in np.unravel_index(nearest, table.distance.shape)))

    def related(log_rho: float) -> bool:
        return bool(np.median(model.kernel.correlation(np.array([log_rho]), pairs)) > PRACTICAL_CORRELATION)

    low, high = -10.0, 6.0
    if related(low) or not related(high):
        raise InputError("This correlation does not fade with distance as rho shrinks. Set range_median yourself.")
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if related(middle) else (middle, high)
    return float(np.median(pairs.distance) / math.exp(high))
