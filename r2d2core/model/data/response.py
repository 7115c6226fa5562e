"""The response: transformed and scaled measurements, or counts with their exposure or trials."""

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, name_rows, quote
from r2d2core.model.data.scaling import centre_and_scale
from r2d2core.model.design import TRANSFORMS, ResponseScale
from r2d2core.model.spec import ModelSpec

_DOMAINS = {"log": "above 0", "log1p": "above -1", "sqrt": "of 0 or more"}
_OR_MISSING = "If such a value is a code for no value, list it in the setting 'missing'."


def measured_response(values: Floats, rows: Ints, spec: ModelSpec, remarks: Remarks) -> tuple[Floats, ResponseScale]:
    """Measurements on the working scale, and the way back."""
    with np.errstate(all="ignore"):
        modelled = TRANSFORMS[spec.transform](values)
    if (bad := ~np.isfinite(modelled)).any():
        remedy = "Use log1p or sqrt, which allow zeros." if values.min() == 0 else f"Use no transform. {_OR_MISSING}"
        raise InputError(
            f"The transform {spec.transform} needs values {_DOMAINS[spec.transform]}, but {quote(spec.response)} has "
            f"{name_cells(rows[bad], values[bad])}. {remedy}"
        )
    centre, scale = centre_and_scale(modelled, spec.response)
    if len(values) > 5 and len(np.unique(values)) == 2:
        remarks.warnings.append(f"{quote(spec.response)} takes only two values. The binomial family suits 0/1 data.")
    if spec.raw_response:
        centre, scale = 0.0, 1.0
    return (modelled - centre) / scale, ResponseScale(spec.response, spec.transform, centre, scale)


def invalid_sizes(size: Floats, spec: ModelSpec) -> np.ndarray:
    """Where an exposure is not above zero, or a number of trials is not a whole number above zero."""
    return (size <= 0) | ((size != np.round(size)) & (spec.family == "binomial"))


def check_sizes(size: Floats, rows: Ints, spec: ModelSpec) -> None:
    if (bad := invalid_sizes(size, spec)).any():
        demand = "An exposure must be above 0" if spec.family == "poisson" else "Trials must be whole numbers above 0"
        raise InputError(
            f"{demand}, but {quote(spec.exposure or spec.trials)} has {name_cells(rows[bad], size[bad])}. "
            "Correct those cells, or empty them to leave the rows out."
        )


def check_counts(counts: Floats, size: Floats, rows: Ints, spec: ModelSpec) -> None:
    name = quote(spec.response)
    if (bad := counts < 0).any():
        raise InputError(
            f"Counts cannot be negative, but {name} has {name_cells(rows[bad], counts[bad])}. {_OR_MISSING}"
        )
    if (bad := counts != np.round(counts)).any():
        raise InputError(
            f"Counts are whole numbers, but {name} has {name_cells(rows[bad], counts[bad])}. For a rate or a "
            "proportion, give the count itself, with its exposure or trials."
        )
    if spec.family == "binomial" and (bad := counts > size).any():
        if spec.trials is None:
            raise InputError(
                f"Without trials, {name} must be 0 or 1, but it has {name_cells(rows[bad], counts[bad])}. "
                "Choose the column of trials."
            )
        raise InputError(
            f"There are more positives ({name}) than trials ({quote(spec.trials)}) in {name_rows(rows[bad])}. "
            "Correct them, or check that the two columns are not swapped."
        )
    if not counts.any() or (spec.family == "binomial" and (counts == size).all()):
        what = "is 0" if not counts.any() else "equals the trials"
        raise InputError(f"{name} {what} in every row, so there is nothing to explain. Use another response.")
