"""A comparison as files: tables as CSV, and figures for print."""

import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.present.comparison.comparison import Comparison
from r2d2core.present.plots.comparison import density_charts, effect_panels, theta_panels
from r2d2core.present.report.drawing import draw_charts, render
from r2d2core.present.report.maps import draw_maps

_FORMATS = ("svg", "png")


def comparison_files(comparison: Comparison) -> dict[str, bytes]:
    """Content by file name. The warnings travel with the tables, in notes.txt."""
    table = comparison.table
    tables = {
        "table": pd.concat([table.index.to_series(name="quantity"), table], axis=1),
        "estimates": comparison.estimates,
        "runs": comparison.runs,
        "scores": comparison.scores,
    }
    files = {f"{name}.csv": csv_bytes(frame) for name, frame in tables.items()}
    said = [*(f"Warning: {warning}" for warning in comparison.warnings), *comparison.notes]
    for stem, caption, draw in _pictures(comparison):
        said.append(f"{stem}: {caption}")
        files |= {f"{stem}.{ending}": image for ending, image in zip(_FORMATS, render(draw, _FORMATS), strict=True)}
    return files | {"notes.txt": "".join(f"{line}\n" for line in said).encode()}


def comparison_zip(comparison: Comparison) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in comparison_files(comparison).items():
            archive.writestr(name, file)
    return content.getvalue()


def _pictures(comparison: Comparison) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    fits = comparison.posteriors
    yield "posteriors", "The posterior densities of R² and W.", partial(draw_charts, density_charts(fits))
    for number, effects in enumerate(effect_panels(fits), start=1):
        yield _stem("effects", number), effects.caption, partial(draw_charts, effects.charts, 3, 2.6)
    for number, maps in enumerate(theta_panels(fits), start=1):
        yield _stem("theta", number), maps.caption, partial(draw_maps, maps.sites, maps.layers)


def _stem(name: str, number: int) -> str:
    return name if number == 1 else f"{name}-{number}"
