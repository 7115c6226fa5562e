"""Quotas and expiry on a served app, and their absence in local use."""

import os
import shutil
import time

import pytest

from r2d2core.base.errors import InputError
from r2d2core.runs import upkeep
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.run import Run
from r2d2core.runs.store import visitor_folder, visitor_store
from tests.runs.helpers import FORMAT_1, QUICK

RUN_MB = upkeep.megabytes(FORMAT_1)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("R2D2_RUNS", str(tmp_path))


def add(visitor, name, days=0, shared=True):
    store = visitor_store(visitor, shared=shared)
    shutil.copytree(FORMAT_1, store.folder / name)
    age(store.folder / name, days)
    return store.get(name)


def age(folder, days):
    os.utime(folder, (time.time() - days * 86400,) * 2)


def test_a_visitor_over_the_quota_can_add_nothing_until_a_run_is_deleted(monkeypatch, inputs):
    monkeypatch.setenv("R2D2_QUOTA", str(RUN_MB / 2))
    run, store, (spec, table, design) = add("a", "one"), visitor_store("a", shared=True), inputs
    content = run.zip_bytes()
    for attempt in (
        lambda: store.import_zip(content),
        lambda: store.start_fit(spec, QUICK, table, design),
        lambda: CHECK.start(run, CHECK.settings()),
    ):
        with pytest.raises(InputError, match="this server allows .* delete some"):
            attempt()
    assert [each.id for each in store.runs()] == ["one"]
    visitor_store("b", shared=True).import_zip(content)
    run.delete()
    assert store.import_zip(content).status().finished


def test_the_total_quota_holds_for_new_visitors_and_no_quota_for_local_use(monkeypatch):
    for variable in ("R2D2_QUOTA", "R2D2_TOTAL_QUOTA"):
        monkeypatch.setenv(variable, str(RUN_MB / 2))
    content = add("a", "one").zip_bytes()
    with pytest.raises(InputError, match="for all visitors"):
        visitor_store("b", shared=True).import_zip(content)
    local = add("a", "own", shared=False)
    assert visitor_store("a", shared=False).import_zip(content) and not upkeep.allowance_words(local.folder.parent)


def test_only_a_visitors_unused_runs_expire_and_only_when_asked(monkeypatch):
    runs = [add("a", "old", 8), add("a", "new", 6), add("a", "opened", 8), add("a", "busy", 8), add("gone", "last", 8)]
    runs.append(add("a", "local", 800, shared=False))
    upkeep.mark_used(runs[2].folder)
    monkeypatch.setattr(Run, "busy", property(lambda run: run.id == "busy"))
    for visitor in ("a", "gone"):
        age(visitor_folder(visitor), 8)
    upkeep.remove_expired()
    assert all(run.status().finished for run in runs)

    monkeypatch.setenv("R2D2_KEEP_DAYS", "7")
    upkeep.remove_expired()
    assert [run.id for run in runs if run.folder.exists()] == ["new", "opened", "busy", "local"]
    assert not visitor_folder("gone").exists()
    assert "not been opened for 7 days" in upkeep.allowance_words(runs[1].folder.parent)


@pytest.mark.parametrize("text", ["0", "-1", "nan", "2GB"])
def test_a_setting_that_is_no_positive_number_is_refused(monkeypatch, text):
    monkeypatch.setenv("R2D2_KEEP_DAYS", text)
    with pytest.raises(InputError, match="R2D2_KEEP_DAYS cannot be"):
        upkeep.remove_expired()
