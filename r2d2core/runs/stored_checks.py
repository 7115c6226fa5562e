"""A run's checks: kept in its folder, and computed when they are missing."""

import io
import json
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.files import write_whole
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Progress
from r2d2core.results.checks.checking import Checks, run_checks
from r2d2core.results.checks.cross_validation import folds_of_rows
from r2d2core.results.checks.scores import Scores
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs import layout
from r2d2core.runs.arrays import load_arrays
from r2d2core.runs.run import Run


def stored_checks(run: Run) -> Checks | None:
    """None if there are none, if they cannot be read, or if the fit has been overwritten since: check it again."""
    try:
        arrays = load_arrays(run.folder / layout.CHECKS)
        facts = json.loads(arrays.pop("facts").tobytes())
        if facts["fit"] != run.record.created.isoformat():
            return None
        tables = {
            name: pd.DataFrame({column: arrays[f"{name}.{column}"] for column in columns})
            for name, columns in facts["columns"].items()
        }
        scores = {name: Scores(tables[name], *map(tuple, said)) for name, said in facts["scores"].items()}
        held_out = scores["loo"], scores.get("cross_validation")
        settings, remarks = CheckSettings(**facts["settings"]), tuple(facts["remarks"])
        checks = Checks(tables["histogram"], tables.get("variogram"), *held_out, settings, remarks)
        _ = checks.scores
    except (OSError, ValueError, KeyError, TypeError, AttributeError, zipfile.BadZipFile):
        return None
    return checks


def store_checks(run: Run, checks: Checks) -> None:
    tables = {name: table for name, table in checks.tables.items() if name != "scores"}
    facts = {
        "fit": run.record.created.isoformat(),
        "settings": checks.settings.model_dump(),
        "remarks": checks.remarks,
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "scores": {name: (scores.notes, scores.warnings) for name, scores in checks.by_method.items()},
    }
    arrays: dict[str, Any] = {
        f"{name}.{column}": values.to_numpy() for name, table in tables.items() for column, values in table.items()
    }
    content = io.BytesIO()
    np.savez(content, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays)
    write_whole(run.folder / layout.CHECKS, content.getvalue())


def ensure_checks(
    run: Run,
    settings: CheckSettings,
    progress: Callable[[Progress], None] | None = None,
    placement: Placement | None = None,
) -> Checks:
    """The stored checks, with whatever they lack computed and stored. The quick ones are stored before the refits."""
    checks = stored_checks(run)
    if checks is not None and checks.covers(settings):
        return checks
    posterior = run.posterior().placed(placement or Placement())
    if settings.folds:
        folds_of_rows(posterior.model, settings)
    if checks is None:
        store_checks(run, checks := run_checks(posterior, CheckSettings(folds=0), progress))
    if not checks.covers(settings):
        store_checks(run, checks := run_checks(posterior, settings, progress, checks))
    return checks
