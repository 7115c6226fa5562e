"""The files of a run folder. Every later release must go on opening what is named here."""

FORMAT = 2
"""The newest that opens. Raise it when an earlier release could no longer open a new run, a new setting included.

A run is saved in the earliest format that can hold it. Rasters and regions with no rows need format 2.
"""

RECORD = "run.json"
SPEC = "spec.json"
DATA = "data.parquet"
DESIGN = "design.json"
DESIGN_ARRAYS = "design.npz"
INPUTS = (SPEC, DATA, RECORD, DESIGN, DESIGN_ARRAYS)

SUMMARY = "summary.csv"
DRAWS = "draws.csv"
SITES = "sites.csv"
GROUPS = "groups.csv"
NETCDF = "posterior.nc"
TRACE = "trace.npz"
RESULT = "result.json"
"""Written last. A run is finished if and only if it is there."""

FILES = (SUMMARY, DRAWS, SITES, GROUPS, NETCDF, *INPUTS, TRACE, RESULT)
CHECKS = "checks.npz"
KNOWN = (*FILES, CHECKS)
"""With what a run gains after its fit."""
NEEDED = (DATA, DESIGN, DESIGN_ARRAYS, TRACE)
"""What a finished run is reopened from, beside its record and result. The rest are copies for people."""

JOBS = "jobs"
"""A folder for each background job. It belongs to one machine, and is left out of a zipped run."""
