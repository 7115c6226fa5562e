"""One short fit and its set of priors, which the tests share."""

import pytest

from tests.factories import simulated_frame
from tests.results.comparison.fits import short_fit


@pytest.fixture(scope="session")
def frame():
    return simulated_frame(30, seed=3)


@pytest.fixture(scope="session")
def base(frame):
    return short_fit(frame)


@pytest.fixture(scope="session")
def paper_set(base):
    return base.refit_set("priors")


@pytest.fixture(scope="session")
def counts():
    return short_fit(simulated_frame(20, 1, family="poisson"))
