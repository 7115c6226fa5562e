"""A run's checks: kept in its folder, and computed when they are missing, as a background job or on the spot."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.executor import available_cores
from r2d2core.base.files import write_whole
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Reporter
from r2d2core.results.checks.checking import Checks, run_checks
from r2d2core.results.checks.cross_validation import folds_of_rows
from r2d2core.results.checks.scores import Scores
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs import layout
from r2d2core.runs.arrays import load_arrays
from r2d2core.runs.kinds.kind import FollowUp, Request
from r2d2core.runs.run import Run


class CheckJob(FollowUp[CheckSettings, Checks]):
    name, settings = "check", CheckSettings

    def admit(self, request: Request[CheckSettings]) -> int:
        if request.settings.folds:
            folds_of_rows(request.run.model(), request.settings)
        return min(available_cores(request.run.record.settings), max(request.settings.folds, 1))

    def work(self, request: Request[CheckSettings], cores: int, progress: Reporter) -> None:
        self.ensure(request.run, request.settings, progress, Placement(cores=cores))

    def ensure(
        self, run: Run, settings: CheckSettings, progress: Reporter | None = None, placement: Placement | None = None
    ) -> Checks:
        """The stored checks, with whatever they lack computed and stored. The quick ones are stored before refits."""
        checks = self.result(run)
        if checks is not None and checks.covers(settings):
            return checks
        posterior = run.posterior().placed(placement or Placement())
        if settings.folds:
            folds_of_rows(posterior.model, settings)
        checks = checks or self.store(run, run_checks(posterior, CheckSettings(folds=0), progress))
        return checks if checks.covers(settings) else self.store(run, run_checks(posterior, settings, progress, checks))

    def path(self, run: Run) -> Path:
        return run.folder / layout.CHECKS

    def write(self, run: Run, result: Checks, fit: str) -> None:
        tables = {name: table for name, table in result.tables.items() if name != "scores"}
        facts: dict[str, Any] = {
            "fit": fit,
            "settings": result.settings.model_dump(),
            "remarks": result.remarks,
            "columns": {name: list(table.columns) for name, table in tables.items()},
            "scores": {name: (scores.notes, scores.warnings) for name, scores in result.by_method.items()},
        }
        arrays: dict[str, Any] = {
            f"{name}.{column}": values.to_numpy() for name, table in tables.items() for column, values in table.items()
        }
        facts["text"] = {key: arrays.pop(key).tolist() for key in list(arrays) if arrays[key].dtype == object}
        content = io.BytesIO()
        np.savez(content, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays)
        write_whole(self.path(run), content.getvalue())

    def read(self, run: Run, fit: str) -> Checks | None:
        arrays = load_arrays(self.path(run))
        facts = json.loads(arrays.pop("facts").tobytes())
        if facts["fit"] != fit:
            return None
        arrays |= facts.get("text", {})
        tables = {
            name: pd.DataFrame({column: arrays[f"{name}.{column}"] for column in columns})
            for name, columns in facts["columns"].items()
        }
        scores = {name: Scores(tables[name], *map(tuple, said)) for name, said in facts["scores"].items()}
        held_out = scores["loo"], scores.get("cross_validation")
        settings, remarks = CheckSettings(**facts["settings"]), tuple(facts["remarks"])
        checks = Checks(tables["histogram"], tables.get("variogram"), *held_out, settings, remarks, tables.get("zeros"))
        _ = checks.scores  # Tables that lack a column fail here, and not on some page.
        return checks


CHECK = CheckJob()
