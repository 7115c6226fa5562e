"""The columns of a prediction, in the terms of the model's family."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import Model
from r2d2core.model.response_scale import TRANSFORMS
from r2d2core.results.parameters import ratio
from r2d2core.results.prediction.draws import Predictive
from r2d2core.results.prediction.mixtures import Normals, Observations, observations, summarise
from r2d2core.results.quantiles import LEVELS


def modelled_threshold(model: Model, threshold: float) -> float:
    """A threshold in the user's units, on the scale of the linear predictor."""
    response, family = model.design.response, model.family
    with np.errstate(all="ignore"):
        value = float(family.link(TRANSFORMS[response.transform](np.asarray(threshold))))
    if not np.isfinite(value):
        what = f"a {family.words.mean}" if family.ratio_effects else f"'{response.name}' under its transform"
        bounds = f"between 0 and {family.largest_mean:g}" if np.isfinite(family.largest_mean) else "above 0"
        raise InputError(f"The threshold {threshold:g} is not a possible value of {what}. Give one {bounds}.")
    return value


def response_columns(model: Model, predictive: Predictive, size: Floats, threshold: float | None) -> dict[str, Floats]:
    """A new observation, the signal, both in the user's units, any chance of exceeding, and the spatial effect."""
    family, to_original = predictive.family, model.design.response.to_original
    observed = observations(family, predictive.scattered, size)
    new, signal = summarise(observed), summarise(predictive.signal)
    columns = new | _named("signal", signal)
    if family.ratio_effects:
        mean, variance = predictive.signal.moments_of(family)
        rate = {"mean": mean, "sd": np.sqrt(variance)} | {name: family.mean(signal[name]) for name in LEVELS}
        columns |= {name: family.reported_count(values) for name, values in new.items()}
        prefix = family.words.column or family.words.mean
        columns |= _named(prefix, {name: family.reported_mean(values) for name, values in rate.items()})
        exceeding: dict[str, Normals | Observations] = {"p_exceed": predictive.signal}
    else:
        columns |= _named("original", {name: to_original(new[name]) for name in LEVELS})
        columns |= _named("signal_original", {name: to_original(signal[name]) for name in LEVELS})
        exceeding = {"p_exceed": observed, "signal_p_exceed": predictive.signal}
    if threshold is not None:
        columns |= {name: normals.above(threshold) for name, normals in exceeding.items()}
    if predictive.theta is not None:
        columns |= {"theta_mean": predictive.theta.mean, "theta_sd": predictive.theta.sd}
    return columns


def theta_columns(model: Model, predictive: Predictive) -> dict[str, Floats]:
    """The spatial effect; on a log or log odds scale, also the factor by which it multiplies."""
    assert predictive.theta is not None
    theta = summarise(predictive.theta)
    columns = _named("theta", theta | {"p_positive": predictive.theta.above(0)})
    if model.family.ratio_effects or model.design.response.transform == "log":
        columns |= _named("ratio", {name: ratio(theta[name]) for name in LEVELS})
    return columns


def _named(prefix: str, columns: dict[str, Floats]) -> dict[str, Floats]:
    return {f"{prefix}_{name}": values for name, values in columns.items()}
