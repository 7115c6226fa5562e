"""Fits for tests that do not need them to converge."""

import warnings
from dataclasses import replace

import r2d2core
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.tables.reading import read_table
from tests.factories import simulated_spec

SHORT = {"chains": 2, "draws": 30, "cores": 1}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return function(*arguments, **options)


def short_fit(frame, **changes):
    return quietly(r2d2core.fit, frame, simulated_spec(frame), **SHORT | changes)


def relabelled(fit, frame, **changes):
    """The same draws, as if they came from other data or another spec of the same shape."""
    spec, table = fit.spec.replace(**changes), read_table(frame)
    return r2d2core.Fit(replace(fit.posterior, model=build_model(spec, build_design(table, spec))), table)
