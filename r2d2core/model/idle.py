"""Settings that were changed but play no part in a model.

A spec may hold them, so that a change of prior and back again loses nothing.
"""

from collections import defaultdict

from r2d2core.base.text import listing, quoted
from r2d2core.model.kernels import KERNELS
from r2d2core.model.prior import RANGE_SETTINGS
from r2d2core.model.spec import ModelSpec


def idle_warnings(spec: ModelSpec) -> list[str]:
    """A sentence for each group of settings that differ from their defaults in vain."""
    idle = defaultdict(list)
    for name in spec.model_dump(exclude_defaults=True):
        if name in RANGE_SETTINGS and not KERNELS[spec.kernel].has_range:
            idle["a kernel with a range"].append(name)
            continue
        if name in ("space_time", "date_order") and spec.time is None:
            idle["a time column"].append(name)
            continue
        if name in ("a", "b") and spec.belief:
            idle["a model without named beliefs"].append(name)
            continue
        if name == "location_share" and not (KERNELS[spec.kernel].has_field and _has_other_terms(spec)):
            idle["a spatial effect and another term to share with"].append(name)
            continue
        for choice in ("prior", "family", "kernel"):
            takers = [key for key, variant in (spec.registry_of(choice) or {}).items() if name in variant.settings]
            if takers and getattr(spec, choice) not in takers:
                idle[f"the {choice} {listing([repr(key) for key in takers], last='or')}"].append(name)
    return [f"Not used, because this needs {need}: {quoted(names)}." for need, names in idle.items()]


def _has_other_terms(spec: ModelSpec) -> bool:
    return bool(spec.all_covariates or spec.group_columns or spec.overdispersion or spec.time)
