"""The figures of a fit's checks, for the report and as files of their own."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.model.components import Model
from r2d2core.present.plots.checks import held_out_chart, histogram_chart, residual_chart, variogram_chart
from r2d2core.present.report.blocks import Picture
from r2d2core.present.report.drawing import draw_charts, render
from r2d2core.present.sentences.checks import READINGS, readings
from r2d2core.results.checks.checking import METHODS, Checks


def check_pictures(model: Model, checks: Checks) -> Iterator[Picture]:
    charts = [held_out_chart(model, scores) for scores in checks.by_method.values()]
    sides = (" (left)", " (right)") if len(charts) > 1 else ("",)
    named = zip(checks.by_method, sides, strict=True)
    caption = " ".join(f"{METHODS[name]}{side}. {readings(checks)[name]}" for name, side in named)
    yield Picture("held-out", caption, partial(draw_charts, charts))
    histogram = partial(draw_charts, [histogram_chart(model, checks.histogram)])
    yield Picture("histogram", f"Posterior predictive check. {READINGS['histogram']}", histogram)
    if residuals := residual_chart(checks.loo):
        yield Picture("residuals", f"Quantile residuals. {READINGS['residuals']}", partial(draw_charts, [residuals]))
    if checks.variogram is not None:
        variogram = partial(draw_charts, [variogram_chart(model, checks.variogram)])
        yield Picture("variogram", f"Variograms. {READINGS['variogram']}", variogram)


def write_check_files(folder: Path, model: Model, checks: Checks) -> None:
    """Each table as CSV, and each figure as SVG and PNG."""
    for name, table in checks.tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    for picture in check_pictures(model, checks):
        for ending, content in zip(("svg", "png"), render(picture.draw, ("svg", "png")), strict=True):
            (folder / f"{picture.name}.{ending}").write_bytes(content)
