"""Raw draws as named parameters in the user's units."""

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.data.derived import uncentred
from r2d2core.sampling.trace import Trace


def ratio(effect: Floats) -> Floats:
    """exp(effect), which is infinite where no number can hold it."""
    with np.errstate(over="ignore"):
        return np.exp(effect)


def named_draws(model: Model, trace: Trace) -> dict[str, Floats]:
    """(chains, draws) for each reported parameter, in the order of the summary table."""
    design, response = model.design, model.design.response
    log_w = np.logaddexp.reduce(trace.log_variances, axis=-1)
    kernels = [field.kernel.report(trace.psi[..., field.parameters], design.sites.scale) for field in model.fields]
    plain = [kernel for field, kernel in zip(model.fields, kernels, strict=True) if field.slope_of is None]

    named = {"r2": special.expit(trace.logit_r2), "w": np.exp(log_w)}
    named |= {name: values for kernel in plain for name, values in kernel.items()}
    if model.family.has_noise:
        named["sigma2"] = np.exp(trace.log_sigma2) * response.scale**2
    if trace.dispersion is not None:
        for parameter, values in zip(model.family.parameters, np.moveaxis(trace.dispersion, -1, 0), strict=True):
            named[parameter.name] = values * response.scale**parameter.units
        named["residual_variance"] = np.exp(trace.log_sigma2) * response.scale**2
    if model.kernel.has_field:
        named["sigma2_theta"] = np.exp(trace.log_variances[..., len(model.low_rank)])
        if trace.dispersion is not None:
            named["spatial_sd"] = np.sqrt(named["sigma2_theta"] * named["residual_variance"])
    for index, name in enumerate(model.names):
        named[f"phi[{name}]"] = np.exp(trace.log_variances[..., index] - log_w)
    for field, kernel in zip(model.fields[len(plain) :], kernels[len(plain) :], strict=True):
        named |= {f"{name}[{field.name}]": values for name, values in kernel.items()}

    standardised = trace.coefficients[..., 1 : 1 + len(design.columns)]
    slopes = standardised * response.scale / np.array([column.scale for column in design.columns])
    centres = np.array([column.centre for column in design.columns])
    intercept = response.to_modelled(trace.coefficients[..., 0]) - slopes @ centres
    slopes, constant = uncentred(design.columns, slopes)
    named["intercept"] = intercept + constant
    effects = {"beta": slopes, "beta_std": standardised}
    if model.family.ratio_effects:
        effects[model.family.words.ratio.replace(" ", "_")] = ratio(slopes)
    for label, values in effects.items():
        named |= {f"{label}[{column.name}]": values[..., index] for index, column in enumerate(design.columns)}
    return named
