"""Writing a run folder: its inputs before the fit, and its results after."""

from __future__ import annotations

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from r2d2core.base.files import output_folder, remove
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.version import __version__
from r2d2core.runs import layout
from r2d2core.runs.arrays import save_arrays
from r2d2core.runs.design_file import save_design
from r2d2core.runs.record import Record, Result, new_record
from r2d2core.runs.run import Run
from r2d2core.tables.formats.parquet import save_table

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.results.posterior import Posterior
    from r2d2core.tables.table import Table

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pyproj", "arviz-stats")


def save_run(out: Path, posterior: Posterior, table: Table, *, name: str = "", overwrite: bool = False) -> None:
    """A whole run folder, for a fit that was made in this process."""
    record = new_record(posterior.spec, posterior.settings, table, posterior.design, name)
    with output_folder(out, overwrite=overwrite, last=layout.RESULT) as folder:
        write_inputs(folder, record, table, posterior.design)
        write_results(folder, posterior, inputs=folder)
        if overwrite:  # What was worked out for the run that this one replaces must not pass for its own.
            Run(out).remove_jobs()
            for later in set(layout.KNOWN) - set(layout.FILES):
                remove(out / later)


def write_inputs(staged: Path, record: Record, table: Table, design: Design) -> None:
    (staged / layout.RECORD).write_bytes(record.to_bytes())
    (staged / layout.SPEC).write_text(record.spec.model_dump_json(indent=2) + "\n", encoding="utf-8")
    save_table(table, staged / layout.DATA)
    save_design(staged, design)


def write_results(staged: Path, posterior: Posterior, *, inputs: Path) -> None:
    """`inputs` is the folder that holds what `write_inputs` wrote."""
    from r2d2core.runs.netcdf import netcdf_bytes

    tables = {
        layout.SUMMARY: posterior.summary,
        layout.DRAWS: draws_table(posterior),
        layout.SITES: posterior.sites,
        layout.GROUPS: posterior.group_effects,
    }
    for name, table in tables.items():
        (staged / name).write_bytes(csv_bytes(table))
    (staged / layout.NETCDF).write_bytes(netcdf_bytes(posterior))
    save_arrays(staged / layout.TRACE, posterior.trace.to_arrays())
    result = Result(
        info=posterior.info,
        converged=posterior.convergence.converged,
        min_ess=posterior.convergence.min_ess,
        max_r_hat=posterior.convergence.max_r_hat,
        versions=_versions(),
        sizes={name: ((inputs if name in layout.INPUTS else staged) / name).stat().st_size for name in layout.NEEDED},
    )
    (staged / layout.RESULT).write_bytes(result.to_bytes())


def draws_table(posterior: Posterior) -> pd.DataFrame:
    """`chain` and `draw`, both from 0 as in ArviZ, then a column for each parameter."""
    chain, draw = np.indices(next(iter(posterior.draws.values())).shape)
    columns: dict[str, Any] = {"chain": chain, "draw": draw, **posterior.draws}
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def _versions() -> dict[str, str]:
    versions = {"spatial-r2d2": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
