import pandas as pd
import pytest

from r2d2core.cli import main
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.run import Run
from r2d2core.runs.store import RunStore
from tests.results.prediction.fits import grouped_fit, quietly

QUICK = CheckSettings(folds=0)


@pytest.fixture
def run(tmp_path):
    grouped_fit().save(tmp_path / "runs" / "run")
    return Run(tmp_path / "runs" / "run")


def test_the_command_stores_what_python_gives_and_writes_its_files(run, tmp_path, capsys):
    assert main(["check", str(run.folder), "--folds", "2", "--cores", "1", "--out", str(tmp_path / "out")]) == 0
    assert "Blocked cross-validation" in capsys.readouterr().out
    stored, direct = CHECK.result(run), quietly(grouped_fit().check, folds=2)
    assert (stored.notes, stored.warnings) == (direct.notes, direct.warnings)
    for name, table in direct.tables.items():
        pd.testing.assert_frame_equal(stored.tables[name], table)
        assert list(pd.read_csv(tmp_path / "out" / f"{name}.csv")) == list(table)
    assert (tmp_path / "out" / "variogram.png").read_bytes().startswith(b"\x89PNG")
    stages = []
    assert CHECK.ensure(run, QUICK, stages.append).cross_validation is not None and stages == []


def test_checks_travel_in_the_zip_and_go_with_the_run(run, tmp_path):
    checks = CHECK.ensure(run, QUICK)
    imported = RunStore(tmp_path / "other").import_zip(run.zip_bytes())
    pd.testing.assert_frame_equal(CHECK.result(imported).scores, checks.scores)
    imported.delete()
    assert not imported.folder.exists()


def test_checks_of_an_overwritten_fit_or_a_damaged_file_are_not_used(run):
    CHECK.ensure(run, QUICK)
    grouped_fit().save(run.folder, overwrite=True)
    assert CHECK.result(run) is None
    (run.folder / "checks.npz").write_bytes(b"PK damaged")
    assert CHECK.result(run) is None
    CHECK.ensure(run, QUICK)
    assert CHECK.result(run) is not None


def test_a_scheduler_in_a_saved_run_is_not_contacted_unasked(run):
    record = run.record
    edited = record.model_copy(update={"settings": record.settings.model_copy(update={"scheduler": "not an address"})})
    (run.folder / "run.json").write_bytes(edited.to_bytes())
    assert len(CHECK.ensure(run, QUICK).loo.pointwise) == 50
