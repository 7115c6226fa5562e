import shutil

import pytest

from r2d2core.model.data.build import build_design
from r2d2core.runs.store import RunStore
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec
from tests.runs.helpers import FORMAT_1


@pytest.fixture
def store(tmp_path):
    store = RunStore(tmp_path / "runs")
    yield store
    for ticket in store.queue.tickets():
        ticket.worker.end()


@pytest.fixture(scope="session")
def inputs():
    frame = simulated_frame(25)
    spec, table = simulated_spec(frame), read_table(frame)
    return spec, table, build_design(table, spec)


@pytest.fixture
def start(store, inputs):
    spec, table, design = inputs
    return lambda settings: store.start_fit(spec, settings, table, design)


@pytest.fixture
def finished(store):
    """A finished run in the store, without the cost of a fit."""
    shutil.copytree(FORMAT_1, store.folder / "earlier")
    return store.get("earlier")
