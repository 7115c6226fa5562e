"""Data frames that R saved with saveRDS() or save(), among them tibbles, data tables and those of the package sf."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.text import quote, quoted
from r2d2core.geo.crs import name_crs
from r2d2core.tables import sizes
from r2d2core.tables.archives import choose
from r2d2core.tables.encoding import decode_cells
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_UNREADABLE = "The R file is damaged, or holds objects that cannot be read. Save the data frame alone, with saveRDS()."
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, AssertionError, ArithmeticError, RuntimeError)
_LATIN1 = 4


class RData(Format):
    name, title, extensions = "r", "an R data file", ("rds", "rdata", "rda")
    marks = (b"X\n\x00\x00\x00", b"RDX2\nX\n", b"RDX3\nX\n")

    def read(self, file: File) -> Table:
        import shapely

        from r2d2core.tables.formats import r_objects as r

        with refusing(_UNREADABLE, *_MALFORMED, MemoryError, shapely.errors.ShapelyError):
            parsed = r.parse_objects(file.data.partition(b"X\n")[2])
            found = dict(r.pairs(parsed.object)) or {b"": parsed.object}
            for outer, item in list(found.items()):
                if b"data.frame" not in r.classes(item):
                    found |= {(outer + b"$" + name).lstrip(b"$"): part for name, part in r.members(item).items()}
            frames = {
                name.decode(errors="replace"): item for name, item in found.items() if b"data.frame" in r.classes(item)
            }
            if not frames:
                kinds = [kind.decode(errors="replace") for item in found.values() for kind in r.classes(item)[:1]]
                held = f", only objects such as {quoted(dict.fromkeys(kinds), 3)}" if kinds else ""
                raise InputError(f"The R file holds no data frame{held}. Convert with as.data.frame(), and save that.")
            name = choose(tuple(frames), "data frame", file.options, file.remarks)
            file.remarks.notes.append(f"The data frame {quote(name)} of an R file." if name else "An R data frame.")
            return replace(_table(frames[name], parsed.extra.encoding, file), sheets=tuple(filter(None, frames)))


def _table(frame: Any, encoding: str | None, file: File) -> Table:
    from r2d2core.tables.formats import r_objects as r

    titles, row_names = list(r.attribute(frame, b"names")), r.attribute(frame, b"row.names")
    # Rows that are only numbered are stored as NA and their count.
    rows = abs(int(row_names[1])) if np.ma.is_masked(row_names) else len(row_names)
    sizes.check_shape(rows, len(titles))
    labels = [r.attribute(item, b"levels") or item.value for item in frame.value]
    texts = [cell for cells in (titles, row_names, *labels) if isinstance(cells, list) for cell in cells]
    unmarked = (cell.value for cell in texts if isinstance(cell.value, bytes) and not cell.info.gp & _LATIN1)
    decoded = decode_cells(unmarked, encoding, file.options, file.remarks)

    def words(cells: Any) -> list[Any]:
        return [
            c.value and (c.value.decode("cp1252", "replace") if c.info.gp & _LATIN1 else decoded[c.value])
            for c in cells
        ]

    columns = [("row_name", pd.Series(words(row_names)))] if isinstance(row_names, list) and rows else []
    skipped, shapes = [], None
    for title, item in zip(words(titles), frame.value, strict=True):
        if b"sfc" in r.classes(item) and shapes is None and len(item.value) == rows:
            shapes = item
        elif item.info.type.name not in ("LGL", "INT", "REAL", "STR") or len(item.value) != rows:
            skipped.append(title)
        elif isinstance(item.value, list):
            columns.append((title, pd.Series(words(item.value), dtype=object)))
        else:
            columns.append((title, _column(item.value, r.classes(item), words(r.attribute(item, b"levels")))))
    if skipped:
        file.remarks.warnings.append(f"Skipped, since they hold lists, matrices or complex numbers: {quoted(skipped)}.")
    typed = pd.DataFrame(dict(enumerate(column for _, column in columns)), range(rows))
    table = table_from_frame(typed.set_axis([title for title, _ in columns], axis=1), file.options, file.remarks)
    if shapes is None:
        return table
    return with_geometry(table, np.array(list(map(_shape, shapes.value)), object), _crs(shapes), file.remarks)


def _column(stored: Any, classes: list[bytes], levels: list[str | None]) -> pd.Series:
    values = np.ma.filled(stored.astype(float), np.nan)
    if b"factor" in classes:
        known = pd.Index([level for level in dict.fromkeys(levels) if level is not None], dtype=object)
        codes = np.append(-1, known.get_indexer(pd.Index(levels, dtype=object)))
        return pd.Series(pd.Categorical.from_codes(codes[np.nan_to_num(values).astype(int)], known))
    if b"integer64" in classes:
        whole = stored.view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    if b"Date" in classes or b"POSIXct" in classes:
        return pd.Series(pd.to_datetime(values, unit="D" if b"Date" in classes else "s", errors="coerce"))
    return pd.Series(values)


def _shape(item: Any) -> Any:
    """sf keeps a point as a vector, a ring or line as a matrix, and the rest as lists of those."""
    import shapely

    from r2d2core.tables.formats import r_objects as r

    def corners(part: Any) -> Any:
        if isinstance(part.value, list):
            return [corners(inner) for inner in part.value]
        size = r.attribute(part, b"dim")
        return (part.value.reshape(size, order="F") if len(size) else part.value)[..., :2].tolist()

    kind = r.classes(item)[1].decode()
    if not len(item.value) or (kind == "POINT" and np.isnan(item.value[:2]).any()):
        return None
    return shapely.geometry.shape({"type": kind, "coordinates": corners(item)})


def _crs(shapes: Any) -> str | None:
    """Today's sf stores WKT, and versions before 0.9 an EPSG code."""
    from r2d2core.tables.formats import r_objects as r

    fields = next((r.members(item) for key, item in r.pairs(shapes.attributes) if key == b"crs"), {})
    if b"wkt" in fields and (wkt := fields[b"wkt"].value[0].value):
        return name_crs(wkt.decode(errors="replace"))
    code = np.ma.filled(fields[b"epsg"].value.astype(float), np.nan)[0] if b"epsg" in fields else np.nan
    return f"EPSG:{int(code)}" if code > 0 else None
