"""A fit's effect plots, as a section of the report and as files of their own."""

import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.present.plots.effects import effect_chart
from r2d2core.present.report.blocks import Block, Listing, Picture, Text
from r2d2core.present.report.drawing import draw_charts, render
from r2d2core.present.sentences.curves import effects_reading
from r2d2core.present.sentences.findings import effect_sentences
from r2d2core.results.effects.curves import Effects
from r2d2core.results.effects.suggestions import suggested_smooths
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.result import format_of

_MOST_PRINTED = 24


class EffectPlots:
    """What `Fit.effects` returns."""

    def __init__(self, posterior: Posterior) -> None:
        if not posterior.design.columns:
            raise InputError("This model has no covariates, so it has no effects to plot. Fit it with some.")
        self._posterior, self._effects = posterior, Effects(posterior)

    @property
    def table(self) -> pd.DataFrame:
        """The expected response and its 95% interval, at each point of each curve."""
        return self._effects.table

    @property
    def residuals(self) -> pd.DataFrame:
        """The partial residual of each row, in each plot."""
        return self._effects.residual_table

    @property
    def sentences(self) -> list[str]:
        """Each effect in words, and where the residuals bend."""
        return [*effect_sentences(self._posterior), *_suggestions(self._posterior)]

    def figure(self) -> Figure:
        """The plots, as a Matplotlib figure."""
        return _draw(self._effects, self._effects.pairs)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `table` as .csv, or the plots as .png or .svg."""
        ending = format_of(path := Path(path), ("csv", "png", "svg"))
        check_output_file(path, overwrite=overwrite)
        write_whole(path, csv_bytes(self.table) if ending == "csv" else render(self.figure, [ending])[0])

    def save_residuals(self, path: Path, *, overwrite: bool = False) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"The partial residuals are a table, so end '{path.name}' in .csv.")
        check_output_file(path, overwrite=overwrite)
        write_whole(path, csv_bytes(self.residuals))

    def __repr__(self) -> str:
        return "\n".join(self.sentences)


def effects_section(posterior: Posterior) -> Iterator[Block]:
    if not posterior.design.columns:
        return
    effects, caption = Effects(posterior), effects_reading(posterior.model)
    if len(effects.pairs) > _MOST_PRINTED:
        caption += f" These are the first {_MOST_PRINTED} of {len(effects.pairs):,}; the workbook has them all."
    yield Picture("effects", caption, partial(_draw, effects, effects.pairs[:_MOST_PRINTED]))
    yield from (Text(sentence) for sentence in _suggestions(posterior))
    yield Listing("Effects", "The points of each effect plot.", effects.table, printed=False)


def _suggestions(posterior: Posterior) -> list[str]:
    return [remedy.warning for remedy in suggested_smooths(posterior).values()]


def _draw(effects: Effects, pairs: list[tuple[str, str | None]]) -> Figure:
    """The curves of an interaction are named in their own panel, since each panel has other ones."""
    columns = 2 if len(pairs) <= 4 else max(3, math.isqrt(len(pairs)) - 1)
    charts = [effect_chart(effects.of(*pair)) for pair in pairs]
    return draw_charts(charts, columns, 2.7, own_legends=any(by for _, by in pairs))
