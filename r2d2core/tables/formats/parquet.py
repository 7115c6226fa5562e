"""Parquet: other people's files, and the one that keeps a `Table` exactly as it is."""

import json
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.geo.crs import WGS84, name_crs
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.kept_rasters import pack_rasters, unpack_rasters
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_KEY = b"r2d2"
_VERSION = 1
# A column name never starts with a space, so these cannot collide with one.
_ROW, _GEOMETRY, _RASTERS = " row", " geometry", " rasters"
_DAMAGED = "The Parquet file is damaged or cut short. Write it again, or use CSV."


class Parquet(Format):
    name, title, extensions = "parquet", "a Parquet file", ("parquet",)

    def recognises(self, file: File) -> bool:
        return file.data.startswith(b"PAR1") and b"\x00" in file.data

    def read(self, file: File) -> Table:
        with refusing(_DAMAGED, pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError):
            columns = _read_within_limits(file.data)
            metadata = columns.schema.metadata or {}
            if _KEY in metadata and _ROW in columns.column_names:
                return _restore(columns, json.loads(metadata[_KEY]), file.options, file.remarks)
            file.remarks.notes.append("A Parquet file.")
            geo = json.loads(metadata.get(b"geo", "{}"))
            shapes = geo.get("columns", {})
            frame = columns.drop_columns(list(shapes)).to_pandas(ignore_metadata=True)
            frame = frame.drop(columns="__index_level_0__", errors="ignore")
            table = table_from_frame(frame, file.options, file.remarks)
            if not shapes:
                return table
            crs = name_crs(shapes[geo["primary_column"]].get("crs", WGS84))
            return with_geometry(table, _shapes(columns[geo["primary_column"]]), crs, file.remarks)


def save_table(table: Table, path: str | os.PathLike[str]) -> None:
    """Write one Parquet file, from which `read_table` gives the same table back."""
    import pyarrow.parquet as pq

    columns = {name: pa.array(column, from_pandas=True) for name, column in table.frame.items()}
    columns[_ROW] = pa.array(table.rows)
    if table.geometry is not None:
        import shapely

        columns[_GEOMETRY] = pa.array(shapely.to_wkb(table.geometry), pa.binary())
    about = {
        "version": _VERSION,
        **{key: getattr(table, key) for key in ("name", "crs", "sheets", "notes", "warnings", "location_column")},
        "options": table.options.model_dump(),
        "ambiguities": [asdict(doubt) for doubt in table.ambiguities],
        "levels": {
            name: list(column.cat.categories) for name, column in table.frame.items() if column.dtype == "category"
        },
    }
    if table.rasters:
        about["rasters"], cells = pack_rasters(table.rasters)
        columns[_RASTERS] = pa.array([cells, *[None] * (len(table) - 1)], pa.binary())
    with open(path, "wb") as file:  # noqa: PTH123
        pq.write_table(pa.table(columns, metadata={_KEY: json.dumps(about)}), file)


def _read_within_limits(data: bytes) -> pa.Table:
    """Text is read as dictionaries first: one long value repeated in every row takes no room in the file."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about, schema = file.metadata, file.schema_arrow
    sizes.check_shape(about.num_rows, about.num_columns)
    chunks = [about.row_group(i).column(j) for i in range(about.num_row_groups) for j in range(about.num_columns)]
    sizes.check_shape(cells=sum(chunk.num_values for chunk in chunks))
    sizes.check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks))
    leaves = [file.schema.column(j) for j in range(about.num_columns)]
    sizes.check_unpacked(about.num_rows * sum(leaf.length or 0 for leaf in leaves))
    flat = [field for field in schema if not pa.types.is_nested(field.type)]
    text = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    columns = pq.ParquetFile(pa.BufferReader(data), read_dictionary=text).read([field.name for field in flat])
    coded = [chunk for column in columns.columns for chunk in column.chunks if pa.types.is_dictionary(chunk.type)]
    sizes.check_unpacked(
        sum(pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0 for part in coded)
    )
    return columns.cast(pa.schema(flat, schema.metadata))


def _shapes(wkb: pa.ChunkedArray) -> Any:
    import shapely

    message = "The geometry in the Parquet file cannot be read. Save it as GeoPackage."
    with refusing(message, shapely.errors.ShapelyError, NotImplementedError):
        return shapely.from_wkb(np.array(wkb.to_pylist(), dtype=object))


def _restore(columns: pa.Table, about: dict[str, Any], options: ReadOptions, remarks: Remarks) -> Table:
    if about["version"] != _VERSION:
        raise InputError("This table was saved by a newer version of Spatial R2D2. Upgrade to open it.")
    rows = np.array(columns[_ROW], dtype=np.int64)
    frame = columns.select(
        [name for name in columns.column_names if name not in (_ROW, _GEOMETRY, _RASTERS)]
    ).to_pandas()
    frame = frame.reindex(range(len(rows)))
    for name, levels in about["levels"].items():
        frame[name] = frame[name].astype("category").cat.set_categories(levels)
    saved = Table(
        frame,
        rows,
        str(about["name"]),
        _shapes(columns[_GEOMETRY]) if _GEOMETRY in columns.column_names else None,
        name_crs(about["crs"]),
        options=ReadOptions(**about["options"]),
        location_column=about.get("location_column"),
        rasters=unpack_rasters(about["rasters"], columns[_RASTERS][0].as_py()) if "rasters" in about else (),
        ambiguities=tuple(
            Ambiguity(doubt["message"], doubt["setting"], tuple(doubt["choices"]), tuple(doubt["columns"]))
            for doubt in about["ambiguities"]
        ),
        **{key: tuple(map(str, about[key])) for key in ("sheets", "notes", "warnings")},
    )
    if set(options.missing) <= set(saved.options.missing):
        return saved
    options = saved.options.replace(missing=tuple(dict.fromkeys(saved.options.missing + options.missing)))
    notes = (*saved.notes, f"Also taken as missing: {', '.join(options.missing)}.")
    return replace(saved, frame=table_from_frame(frame, options, remarks).frame, options=options, notes=notes)
