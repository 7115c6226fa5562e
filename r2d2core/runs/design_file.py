"""A `Design` on disk, so that reopening a run never depends on how a later release reads or guesses.

A field added later needs a default, which older runs then take. Its metadata can say that it is saved "if set", so that
an older release still opens the runs that do not use it, or "never".
"""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from r2d2core.base import limits
from r2d2core.geo.crs import check_self_contained
from r2d2core.geo.sites import Sites
from r2d2core.model.design import Column, Covariate, Design, LeftOut, Part
from r2d2core.model.formula.syntax import Variable
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.splines import Spline
from r2d2core.model.timeline import Timeline
from r2d2core.runs import layout
from r2d2core.runs.arrays import load_arrays, save_arrays
from r2d2core.tables.times import TimeScale
from r2d2core.tables.values import Grouping

_CLASSES: dict[str, type] = {
    cls.__name__: cls
    for cls in (Design, ResponseScale, Column, Grouping, Sites, LeftOut, RowFacts, Timeline, TimeScale)
}
_CLASSES |= {cls.__name__: cls for cls in (Covariate, Part, Variable, Spline)}


def save_design(folder: Path, design: Design) -> None:
    """All of it but a correlation function, which no file can hold."""
    arrays: dict[str, Any] = {}
    text = json.dumps(_pack(design, "design", arrays), indent=1, ensure_ascii=False)
    (folder / layout.DESIGN).write_text(text, encoding="utf-8")
    save_arrays(folder / layout.DESIGN_ARRAYS, arrays)


def load_design(folder: Path) -> Design:
    design = _unpack(json.loads((folder / layout.DESIGN).read_bytes()), load_arrays(folder / layout.DESIGN_ARRAYS))
    _check(design)
    check_self_contained(design.sites.crs or "")
    return design


def _pack(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if _is_saved(field, value))
        packed = {field: _pack(getattr(value, field), f"{name}.{field}", arrays) for field in fields}
        return {"class": type(value).__name__, **packed}
    if isinstance(value, tuple | list):
        return [_pack(item, f"{name}.{position}", arrays) for position, item in enumerate(value)]
    if isinstance(value, np.ndarray) and value.dtype == object:
        import shapely

        return {"shapes": shapely.to_wkb(value, hex=True).tolist()}
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, np.generic):
        return value.item()
    return None if callable(value) else value


def _is_saved(field: dataclasses.Field, owner: Any) -> bool:
    when = field.metadata.get("saved")
    return when is None or (when == "if set" and getattr(owner, field.name) != field.default)


def _unpack(value: Any, arrays: dict[str, Any]) -> Any:
    match value:
        case {"class": name, **fields}:
            return _CLASSES[name](**{str(field): _unpack(item, arrays) for field, item in fields.items()})
        case {"shapes": shapes}:
            import shapely

            return shapely.from_wkb(shapes)
        case {"array": name}:
            return arrays[name]
        case list():
            return tuple(_unpack(item, arrays) for item in value)
    return value


def _check(design: Design) -> None:
    """The sizes must agree and be within the limits, because the model allocates by them."""
    rows, sites, facts = len(design), design.sites, design.facts
    factors = filter(None, (*design.groups, design.site_names))
    codes = [(sites.index, len(sites)), *((factor.codes, len(factor.levels)) for factor in factors)]
    codes += [(design.timeline.index, len(design.timeline))] if design.timeline is not None else []
    agree = (
        design.x.shape == (rows, len(design.columns))
        and design.rows.shape == (rows,)
        and all(each.values.shape == (rows,) for each in design.inputs)
        and all(each.column in range(len(design.columns)) for each in design.smooths)
        and all(each.values.shape == (len(each.knots), len(each.knots) - 2) for each in design.smooths)
        and (facts is None or facts.relative.shape == facts.known.shape == facts.side.shape == (rows,))
        and sites.coordinates.shape == sites.plane.shape == (len(sites), 2)
        and all(index.shape == (rows,) and 0 <= index.min() <= index.max() < count for index, count in codes)
    )
    coefficients = len(design.columns) + sum(len(group.levels) for group in design.groups)
    coefficients += sum(each.width for each in design.smooths)
    within_limits = (
        len(sites) <= rows + len(design.left_out) <= limits.MAX_ROWS
        and coefficients <= limits.MAX_COEFFICIENTS
        and rows * coefficients <= limits.MAX_DESIGN_VALUES
    )
    if not (agree and within_limits):
        raise ValueError("the sizes of its arrays disagree or are past the limits")
