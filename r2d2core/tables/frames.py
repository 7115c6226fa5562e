"""Tables whose columns already have types: DataFrames, and what Parquet and geodata files give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import quote
from r2d2core.geo.crs import name_crs
from r2d2core.tables import sizes
from r2d2core.tables.cells import cell_text, type_columns, without_codes
from r2d2core.tables.layout import tidy_names
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table


def table_from_frame(frame: pd.DataFrame, options: ReadOptions, remarks: Remarks) -> Table:
    """A copy with the types that a file would give. The levels of a named index become columns."""
    sizes.check_shape(*frame.shape)
    if not len(frame):
        raise InputError("The table has no rows. Choose one with data in it.")
    shapes = [position for position, dtype in enumerate(frame.dtypes) if dtype.name == "geometry"]
    columns = [(title, frame.iloc[:, at]) for at, title in enumerate(frame.columns) if at not in shapes]
    indices = [(at, title) for at, title in enumerate(frame.index.names) if title and title not in frame.columns]
    columns = [(title, pd.Series(frame.index.get_level_values(at))) for at, title in indices] + columns
    titles = [" ".join(map(cell_text, title)) if isinstance(title, tuple) else cell_text(title) for title, _ in columns]
    names = tidy_names(titles, remarks)

    typed = {name: _typed(column, options) for name, (_, column) in zip(names, columns, strict=True)}
    text = {name: column for name, column in typed.items() if isinstance(column, pa.Array)}
    typed |= type_columns(text, options, remarks)
    table = Table(pd.DataFrame(typed, index=pd.RangeIndex(len(frame))), np.arange(1, len(frame) + 1))
    if not shapes:
        return table
    active = getattr(frame, "active_geometry_name", None)
    geometry = (frame[active] if active in frame.columns else frame.iloc[:, shapes[0]]).array
    return with_geometry(table, np.array(geometry, dtype=object), name_crs(geometry.crs), remarks)


def table_from_records(
    records: Sequence[Mapping[str, Any]], shapes: Sequence[Any], crs: str | None, options: ReadOptions, remarks: Remarks
) -> Table:
    """Features that each name their own fields, with a shape or None for each."""
    names = list(dict.fromkeys(name for record in records for name in record))
    sizes.check_shape(len(records), len(names))
    frame = pd.DataFrame({name: [record.get(name) for record in records] for name in names}, range(len(records)))
    return with_geometry(table_from_frame(frame, options, remarks), np.array(shapes, dtype=object), crs, remarks)


def with_geometry(table: Table, geometry: Any, crs: str | None, remarks: Remarks) -> Table:
    """Attach points or polygons. An empty shape counts as a gap."""
    import shapely

    geometry = np.where(shapely.is_empty(geometry), None, shapely.force_2d(geometry))
    dimensions = set(shapely.get_dimensions(geometry).tolist()) - {-1}
    if not dimensions:
        return table
    kinds = " and ".join(("points", "lines", "polygons")[dimension] for dimension in sorted(dimensions))
    system = "no coordinate system" if crs is None else crs if crs.startswith("EPSG") else quote(crs.split('"')[1])
    remarks.notes.append(f"The geometry is {kinds}, with {system}.")
    return replace(table, geometry=geometry, crs=crs)


def _typed(column: pd.Series, options: ReadOptions) -> Any:
    """Numbers or a Categorical; anything else as text, still to be typed."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [
            cell_text(level).strip() if isinstance(level, str) else _level(level) for level in column.cat.categories
        ]
        levels = [label for label in dict.fromkeys(labels) if label and label not in options.missing]
        codes = np.append(pd.Index(levels, dtype=object).get_indexer(pd.Index(labels, dtype=object)), -1)
        return pd.Series(pd.Categorical.from_codes(codes[column.cat.codes.to_numpy()], levels))
    if types.is_bool_dtype(column) or types.is_float_dtype(column) or types.is_integer_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if not (types.is_integer_dtype(column) and (np.abs(values) >= 2**53).any()):
            return pd.Series(without_codes(values, options))
    return pa.array([cell_text(value) for value in column.to_numpy(dtype=object)], pa.string())


def _level(value: Any) -> str:
    return str(value).removesuffix(".0")
