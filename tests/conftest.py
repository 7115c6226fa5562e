"""Fixtures and settings for every test."""

import pytest
from hypothesis import HealthCheck, settings

from r2d2core.model.samples import SAMPLES

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def meuse():
    return SAMPLES["meuse"].read()


@pytest.fixture(scope="session")
def meuse_spec():
    return SAMPLES["meuse"].spec()
