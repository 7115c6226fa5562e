"""One visitor's data, choices and runs. All of it is on disk, so a refresh or a restart loses nothing."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.caching import cached
from pages.parts.state import Draft, StateFile
from r2d2core.base.errors import InputError
from r2d2core.base.files import write_whole
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.data.rasters import with_rasters
from r2d2core.model.data.roles import guess_roles
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS
from r2d2core.model.kernels import KERNELS
from r2d2core.model.prior import PRIORS
from r2d2core.model.samples import SAMPLES
from r2d2core.model.spec import ModelSpec
from r2d2core.runs.home import serves_others
from r2d2core.runs.record import PLACEMENT
from r2d2core.runs.run import Run
from r2d2core.runs.store import visitor_folder, visitor_store
from r2d2core.runs.upkeep import mark_used, require_space
from r2d2core.tables.join import guess_key, join_regions
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from r2d2core.tables.table import Table

_PRIOR_ONLY = {"prior", "baseline", "intercept_mean", "intercept_variance", "noise_shape", "noise_scale"}
_PRIOR_ONLY |= {"statements", *DISPERSION_SETTINGS} | {name for prior in PRIORS.values() for name in prior.settings}
DESIGN_SETTINGS = tuple(name for name in ModelSpec.model_fields if name not in _PRIOR_ONLY)
"""All that a `Design` depends on, beside the table."""
PRIOR_SETTINGS = (*_PRIOR_ONLY, "raw_response")
"""The settings that the Prior page edits."""
_BOUND_TO_DATA = (*DESIGN_SETTINGS, "shares", "range_median", "pc_range", "pc_sd", "baseline", *DISPERSION_SETTINGS)
"""Settings in the names or units of one data set, which would be wrong for the next."""
CLOSED_FORM_ONLY = ("construction", "r2_distribution")
"""Choices of the prior that a family with a simulated R² refuses, and for which the Prior page then has no control."""
_DATA_SECTIONS = ("data", "regions", "rasters", "ReadOptions", "ModelSpec")
_READS_RASTERS = ("coords", "crs", "categorical", "reference", "groups", "terms", "block")
"""The settings that decide where a raster is read, and whether as classes."""


@dataclass(frozen=True)
class Inputs:
    """What a fit starts from. `key` changes only when the design does."""

    spec: ModelSpec
    table: Table
    design: Design
    key: str


class Workspace:
    def __init__(self, visitor: str) -> None:
        self.shared = serves_others(st.get_option("server.address"))
        self.runs = visitor_store(visitor, shared=self.shared)
        self._files = visitor_folder(visitor) / "files"
        mark_used(self._files.parent)
        self.state = StateFile(self._files.with_name("state.json"))
        self.spec = Draft(ModelSpec, self.state)
        self.settings = Draft(FitSettings, self.state)
        self.reading = Draft(ReadOptions, self.state)

    @property
    def data(self) -> dict[str, Any]:
        """The table's `name` and `file`, and the key of the `sample` if it is one."""
        return self.state.section("data")

    @property
    def regions(self) -> dict[str, Any]:
        """The polygon file's `name`, `file` and `sheet`, and the `key` and `region_key` that join it to the table."""
        return self.state.section("regions")

    @property
    def rasters(self) -> dict[str, Any]:
        """For each raster, by its covariate: `name`, `file`, `band`, the count of `bands`, and `classes`."""
        return self.state.section("rasters")

    @property
    def has_data(self) -> bool:
        return bool(self.data)

    @property
    def previous_name(self) -> str | None:
        return self.state.section("previous").get("data", {}).get("name")

    def use_file(self, name: str, content: bytes) -> None:
        data: dict[str, Any] = {"name": name, "file": self._keep(content)}
        roles = {}
        with suppress(InputError):  # The Data page reads the file again, and shows what is wrong.
            table = self._read(data, {})
            roles, data = guess_roles(table), data | {"columns": list(table.columns)}
        self._switch(data, self._carried_to(roles))

    def use_sample(self, key: str) -> None:
        sample = SAMPLES[key]
        data = self._kept_table(sample.path.name, sample.path.read_bytes()) | {"sample": key}
        self._switch(data, self._carried_to(sample.values))
        for name, path in sample.rasters.items():
            self.use_raster(name, {"name": path.name, "band": 1, "bands": 1, "classes": False}, path.read_bytes())

    def use_run(self, run: Run) -> None:
        """Take up a run's data and settings, but not where it ran."""
        record = run.record
        self._switch(
            self._kept_table(record.data_name, run.data_path.read_bytes()), record.spec.model_dump(mode="json")
        )
        self.settings.update(**record.settings.model_dump(mode="json", exclude=PLACEMENT))

    def use_previous(self) -> None:
        """Return to the data before this, with the choices made for it."""
        self.state.replace({"rasters": {}} | self.state.section("previous") | {"previous": self._data_sections()})

    def change_reading(self, **changes: Any) -> None:
        self.reading.update(**changes)
        self._guess_roles()

    def use_regions(self, name: str, content: bytes) -> None:
        self._join_to({"name": name, "file": self._keep(content)})

    def use_raster(self, name: str, source: dict[str, Any], content: bytes) -> None:
        self.state.change("rasters", {name: source | {"file": self._keep(content)}})

    def guess_join(self) -> None:
        self._join_to(self.regions)

    def file_table(self) -> Table:
        """The table as it was read, before any polygons are joined to it."""
        if not self.has_data:
            raise InputError("There is no data yet. Upload a file or choose a sample on the Data page.")
        return self._read(self.data, self.reading.values)

    def region_table(self) -> Table:
        return self._read_regions(self.regions)

    def table(self) -> Table:
        table, rasters = self._joined(), self.rasters
        if not rasters:
            return table
        sources = {name: (self._stored(each), each["band"]) for name, each in rasters.items()}
        read = cached(with_rasters, self.table_key, entries=4, spinner="Reading the rasters…")
        names = {name: each["name"] for name, each in rasters.items()}
        return read(table, self.spec.build(), sources, names, self.reading.build().missing)

    def _joined(self) -> Table:
        table, regions = self.file_table(), self.regions
        if not regions:
            return table
        if not (regions.get("key") and regions.get("region_key")):
            raise InputError("Choose the two columns that join the table to the polygons, under Regions.")
        join = cached(join_regions, self.table_key, spinner="Joining the polygons…")
        return join(table, self.region_table(), regions["key"], regions["region_key"], self._every_region)

    @property
    def table_key(self) -> str:
        parts = [self.data.get("name"), self.data.get("file"), self.reading.values, self.regions]
        parts += [self._every_region] if self.regions or self.rasters else []
        return _digest(parts + ([self.rasters, *(self.spec[name] for name in _READS_RASTERS)] if self.rasters else []))

    @property
    def _every_region(self) -> bool:
        return KERNELS[self.spec["kernel"]].needs_regions

    def inputs(self) -> Inputs:
        table = self.table()
        if not self.spec["response"]:
            raise InputError("Choose the response, the column to explain, on the Data page.")
        if "block" in KERNELS[self.spec["kernel"]].settings and not self.spec["block"]:
            raise InputError("Choose the column of blocks, under Spatial effect on the Data page.")
        spec = self.spec.build()
        key = _digest([self.table_key, spec.model_dump(mode="json", include=set(DESIGN_SETTINGS))])
        return Inputs(spec, table, cached(build_design, key, spinner="Checking the data…")(table, spec), key)

    def _stored(self, source: dict[str, Any]) -> Path:
        if not (path := self._files / source["file"]).exists():
            raise InputError(f"The stored copy of {source['name']} has been removed. Upload it again.")
        return path

    def _read(self, source: dict[str, Any], options: dict[str, Any]) -> Table:
        path = self._stored(source)
        read = cached(read_table, _digest([str(path), source["name"], options]), spinner="Reading the file…")
        return read(path, ReadOptions(**options), source["name"])

    def _read_regions(self, regions: dict[str, Any]) -> Table:
        return self._read(regions, {"sheet": regions.get("sheet")})

    def _join_to(self, regions: dict[str, Any]) -> None:
        with suppress(InputError):  # The Data page reads both files again, and shows what is wrong.
            key, region_key = guess_key(self.file_table(), self._read_regions(regions)) or (None, None)
            regions = regions | {"key": key, "region_key": region_key}
        self.state.replace({"regions": regions})

    def _kept_table(self, name: str, content: bytes) -> dict[str, Any]:
        data = {"name": name, "file": self._keep(content)}
        return data | {"columns": list(self._read(data, {}).columns)}

    def _keep(self, content: bytes) -> str:
        require_space(self._files)
        name = hashlib.sha256(content).hexdigest()
        write_whole(self._files / name, content)
        return name

    def _data_sections(self) -> dict[str, Any]:
        return {name: self.state.section(name) for name in _DATA_SECTIONS}

    def _carried_to(self, roles: dict[str, Any]) -> dict[str, Any]:
        """The roles of new data, with those of the present settings that suit it."""
        simulated = "family" in roles and FAMILIES[roles["family"]].simulated_r2
        dropped = _BOUND_TO_DATA + (CLOSED_FORM_ONLY if simulated else ())
        return {name: value for name, value in self.spec.values.items() if name not in dropped} | roles

    def _switch(self, data: dict[str, Any], spec: dict[str, Any]) -> None:
        """Change to other data. The last is kept, so that a wrong file costs nothing; older ones are removed."""
        self.state.reload()
        previous = self._data_sections()
        current = {"data": data, "regions": {}, "rasters": {}, "ReadOptions": {}, "ModelSpec": spec}
        self.state.replace(current | {"previous": previous})
        needed = {
            source.get("file")
            for source in (data, previous["data"], previous["regions"], *previous["rasters"].values())
        }
        for path in self._files.iterdir():
            if path.name not in needed:
                with suppress(OSError):  # The next change tries again.
                    path.unlink()

    def _guess_roles(self) -> None:
        """Guess once for each set of columns, so that reading the same columns another way keeps the user's roles."""
        with suppress(InputError):  # The Data page reads the file again, and shows what is wrong.
            table = self.file_table()
            if list(table.columns) != self.data.get("columns") or not self.spec["response"]:
                data = self.data | {"columns": list(table.columns)}
                self.state.replace({"data": data, "ModelSpec": self._carried_to(guess_roles(table))})
                if self.rasters:
                    self.spec.update(covariates=list(dict.fromkeys([*self.spec["covariates"], *self.rasters])))


def _digest(values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
