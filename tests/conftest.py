"""Fixtures and settings for every test."""

import pytest
from hypothesis import HealthCheck, settings

from r2d2core.model.samples import SAMPLES

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

NO_BROWSER = "Chromium could not be started"


def pytest_unconfigure(config):
    """After pytest's own last line, where it cannot be missed."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    skipped = [each for each in getattr(reporter, "stats", {}).get("skipped", []) if NO_BROWSER in each.longrepr[2]]
    if not skipped:
        return
    reporter.write_sep("!", f"BROWSER TESTS SKIPPED: {len(skipped)}", red=True, bold=True)
    for name in sorted({each.nodeid.split("::")[0] for each in skipped}):
        reporter.write_line(f"  in {name}")
    reporter.write_line(skipped[0].longrepr[2].removeprefix("Skipped: "))
    reporter.write_line(
        "So the app has not been tried in a browser. Install Chromium (on Debian: apt-get install chromium), or run "
        "`playwright install --with-deps chromium`, or set R2D2_CHROMIUM to the path of Chrome or Edge.",
        bold=True,
    )


@pytest.fixture(scope="session")
def meuse():
    return SAMPLES["meuse"].read()


@pytest.fixture(scope="session")
def meuse_spec():
    return SAMPLES["meuse"].spec()
