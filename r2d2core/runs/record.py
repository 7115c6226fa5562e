"""What a run folder says about itself: the `Record` of what was asked for, and the `Result`."""

from __future__ import annotations

import hashlib
import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from pydantic import AwareDatetime, BaseModel, ConfigDict

from r2d2core.base.errors import InputError
from r2d2core.base.placement import Placement
from r2d2core.base.settings import FitSettings
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.sampling.trace import FitInfo
from r2d2core.tables.read_options import ReadOptions

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.tables.table import Table

MAX_NAME_LENGTH = 120
PLACEMENT = set(Placement.model_fields)
"""The settings that decide where work is done, and never change the draws."""


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    def to_bytes(self) -> bytes:
        return self.model_dump_json(indent=2).encode() + b"\n"


class Record(Stored):
    """Every setting of its format is written out, so that a later change of defaults cannot change a saved run."""

    format: int
    name: str
    created: AwareDatetime
    data_name: str
    rows: int
    fingerprint: str
    spec: ModelSpec
    settings: FitSettings
    reading: ReadOptions


class Result(Stored):
    """`sizes` holds the length in bytes of each file that the run is reopened from."""

    info: FitInfo
    converged: bool
    min_ess: float
    max_r_hat: float
    versions: dict[str, str]
    sizes: dict[str, int]


def new_record(spec: ModelSpec, settings: FitSettings, table: Table, design: Design, name: str = "") -> Record:
    return Record(
        format=max(spec.format, settings.format, 2 if table.rasters or not design.sites.has_rows.all() else 1),
        name=clean_name(name.strip() or f"{design.response.label}, {PRIORS[spec.prior].run_words(spec)}"),
        created=datetime.now(UTC),
        data_name=table.name,
        rows=len(design),
        fingerprint=fingerprint(spec, settings, table),
        spec=spec,
        settings=settings,
        reading=table.options,
    )


def clean_name(name: str) -> str:
    cleaned = " ".join(name.split())[:MAX_NAME_LENGTH]
    if not cleaned:
        raise InputError("A run's name cannot be empty. Type a few words.")
    return cleaned


def fingerprint(spec: ModelSpec, settings: FitSettings, table: Table) -> str:
    """Equal for two fits that would give the same draws."""
    from pandas.util import hash_pandas_object

    model = spec.without_record().model_dump(exclude_defaults=True)
    choices = [model, settings.model_dump(exclude_defaults=True, exclude=PLACEMENT)]
    digest = hashlib.sha256(json.dumps([choices, list(table.columns), table.crs], sort_keys=True).encode())
    if len(table.columns):
        digest.update(hash_pandas_object(table.frame, index=False).to_numpy().tobytes())
    if table.geometry is not None:
        import shapely

        digest.update(b"".join(shape or b"\0" for shape in shapely.to_wkb(table.geometry)))
    return digest.hexdigest()
