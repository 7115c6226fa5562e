"""Small fits that the tests of prediction, checks and the report share."""

import warnings
from functools import cache

import r2d2core
from r2d2core.model.samples import SAMPLES
from tests.factories import grid_regions, simulated_frame, simulated_spec


def quick_fit(frame, spec=None, *, draws=150, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        spec = spec or simulated_spec(frame)
        return r2d2core.fit(frame, spec, **{"chains": 2, "draws": draws, "cores": 1} | settings)


def quietly(method, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return method(*arguments, **options)


@cache
def meuse_fit():
    return quick_fit(SAMPLES["meuse"].path, SAMPLES["meuse"].spec(), draws=100)


@cache
def grouped_fit():
    return quick_fit(simulated_frame(50, levels=4), crs="EPSG:32631", draws=60)


@cache
def count_fit(family):
    frame = simulated_frame(40, 1, family=family)
    return quick_fit(frame, simulated_spec(frame, family=family, overdispersion=family == "poisson"), draws=100)


@cache
def region_fit():
    spec = r2d2core.ModelSpec(response="cases", family="binomial", trials="size", covariates="x1", kernel="leroux")
    return quick_fit(grid_regions(5, 4), spec, draws=100)
