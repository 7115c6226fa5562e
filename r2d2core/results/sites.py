"""The posterior of the effects that belong to places and to groups."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.results.chunks import chunks
from r2d2core.results.quantiles import INTERVAL, describe, quantiles
from r2d2core.sampling.trace import Trace

_SITES_AT_ONCE = 4096


def site_table(model: Model, trace: Trace) -> pd.DataFrame:
    """A row for each row used, on the modelled scale. A slope is the whole slope there, per unit of its covariate."""
    design, sites = model.design, model.cells
    theta = {name: np.zeros(len(sites)) for name in ("median", "sd", "q2.5", "q97.5", "p_positive")}
    slopes, parts = dict[str, Floats](), dict[str, Floats]()
    if design.timeline is not None:
        theta |= _by_site(whole_field(model, trace.fields), 0.0, design.response.scale)
    for index, field in enumerate(model.fields):
        if field.slope_of is None and design.timeline is not None:
            parts[f"{field.name}_mean"] = trace.field_mean[index, sites.index] * design.response.scale
        elif field.slope_of is None:
            streamed = {"sd": trace.field_sd[index] * design.response.scale, "p_positive": trace.field_positive[index]}
            theta |= _by_site(trace.fields[:, index], 0.0, design.response.scale) | streamed
        else:
            column, average = design.columns[field.slope_of], trace.at_kept(trace.coefficients)[:, [1 + field.slope_of]]
            summaries = _by_site(trace.fields[:, index], average, design.response.scale / column.scale)
            slopes |= {f"slope_{name}[{column.name}]": summaries[name][sites.index] for name in theta}

    observed = design.response.to_modelled(design.y / model.size)
    fitted = design.response.to_modelled(model.family.reported_mean(trace.fitted))
    results = {f"theta_{name}": values[sites.index] for name, values in theta.items()}
    results |= {"observed": observed, "fitted": fitted, "residual": observed - fitted} | parts | slopes
    if model.facts.censored.any():
        results |= {"censored": np.array(model.facts.side_words), "residual": _expected_residuals(model, trace)}
        results["residual"] = np.where(model.facts.censored, results["residual"], observed - fitted)
    if model.family.ratio_effects:
        overall, ends = model.overall_rate, []
        for means in _row_means(model, trace):
            interval = map(model.family.reported_mean, quantiles(means, INTERVAL).values())
            ends.append([*interval, (means > overall).mean(axis=0)])
        results |= zip(("fitted_q2.5", "fitted_q97.5", "p_above_overall"), np.hstack(ends), strict=True)
    own = {design.site_names.name: design.site_names.labels} if design.site_names else {}
    own |= zip(sites.names, sites.coordinates[sites.index].T, strict=True)
    if (timeline := design.timeline) is not None:
        own[timeline.name] = timeline.shown[timeline.index]
    own = {f"{name} (column)" if name == "row" or name in results else name: values for name, values in own.items()}
    return pd.DataFrame({"row": design.rows} | own | results)


def whole_field(model: Model, fields: np.ndarray) -> np.ndarray:
    """(..., cells) from (..., fields, cells): the lasting effect, the trend and the changing effect together."""
    return fields[..., : sum(field.slope_of is None for field in model.fields), :].sum(axis=-2)


def field_summaries(model: Model, trace: Trace, *, lasting: bool) -> dict[str, Floats]:
    """With time: of the lasting effect at each site, or of the whole field in each cell, observed or not."""
    draws = trace.fields[:, 0, : len(model.design.sites)] if lasting else whole_field(model, trace.fields)
    return _by_site(draws, 0.0, model.design.response.scale)


def trend_draws(model: Model, trace: Trace) -> Floats:
    """(kept draws, times): the trend that all sites share, less its mean over the times, which the intercept mimics."""
    assert model.cells.times is not None
    field = model.names.index("time") - len(model.low_rank)
    draws = trace.fields[:, field, np.unique(model.cells.times, return_index=True)[1]].astype(float)
    return model.design.response.scale * (draws - draws.mean(axis=1, keepdims=True))


def _expected_residuals(model: Model, trace: Trace) -> Floats:
    """The posterior mean of each value less its signal, which for a censored row is not the limit's."""
    coefficients, sigma2, parts = trace.at_kept(trace.coefficients), np.exp(trace.at_kept(trace.log_sigma2)), []
    for rows in chunks(len(model.design), _SITES_AT_ONCE):
        facts, signal = model.facts.take(rows), model.signal(coefficients, trace.fields, rows)
        parts.append(facts.residual(model.design.y[rows], signal, facts.noise(sigma2[:, None])).mean(axis=0))
    return model.design.response.scale * np.concatenate(parts)


def exceedance(model: Model, trace: Trace, threshold: float) -> Floats:
    """For each row, the probability that its rate or prevalence is above `threshold`."""
    return np.concatenate([(means > threshold).mean(axis=0) for means in _row_means(model, trace)])


def _row_means(model: Model, trace: Trace) -> Iterator[Floats]:
    """(kept draws, some rows) rates or prevalences, a block of rows at a time."""
    coefficients = trace.at_kept(trace.coefficients)
    for rows in chunks(len(model.design), _SITES_AT_ONCE):
        yield model.family.mean(model.signal(coefficients, trace.fields, rows))


def _by_site(fields: np.ndarray, shift: Floats | float, scale: float) -> dict[str, Floats]:
    parts = [describe((fields[:, at].astype(float) + shift) * scale) for at in chunks(fields.shape[1], _SITES_AT_ONCE)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0] if name != "mean"}


def group_table(model: Model, trace: Trace) -> pd.DataFrame:
    """A row for each level of each grouping factor, and for each of its slopes, on the modelled scale."""
    levels, columns, units = [], [], []
    for part in model.low_rank:
        if (found := part.term.levels(part, model.design)) is not None:
            counts = np.bincount(found.group.codes, minlength=len(part.columns))
            levels += [(found.name, *level) for level in zip(found.group.levels, counts, strict=True)]
            columns += part.columns.tolist()
            units += [model.design.response.scale / found.per] * len(part.columns)
    effects = np.concatenate(trace.coefficients[..., columns]) * units
    return pd.DataFrame(levels, columns=["group", "level", "n"]).assign(**describe(effects))
