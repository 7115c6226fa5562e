"""A run's latest prediction: its maps, its table and its files."""

from functools import partial

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.text import md, show_warnings
from pages.parts.widgets import chart, choose_time, download
from r2d2core.base.text import counted
from r2d2core.present.plots.maps import Layer, fitting_height
from r2d2core.present.plots.surfaces import EXCEEDANCE, UNCERTAINTY, layer_at, layers_over_times, prediction_map
from r2d2core.results.prediction.result import FORMATS, Prediction
from r2d2core.runs.kinds.predict import PREDICT
from r2d2core.runs.run import Run

MAP_SIZE = (520, 340)
"""The width of each of the two maps and its greatest height, in pixels."""
_MOST_SHOWN_ROWS = 1000


def show_prediction(opened: OpenRun) -> None:
    load = cached(_load, (opened.key, PREDICT.stamp(opened.run)), entries=4, spinner="Opening the prediction…")
    prediction, layers = load(opened.run)
    if prediction is None:
        return
    with opened.actions, st.popover("Export", icon=":material/download:"):
        for ending, name in FORMATS.items():
            reason, content = prediction.obstacle(ending), partial(prediction.to_bytes, ending)
            options = {"width": "stretch", "disabled": reason is not None, "help": reason and md(reason)}
            download(name, content, f"prediction.{ending}", **options)
    if layers:
        if prediction.warnings:
            words = f"{counted(len(prediction.warnings), 'warning')} under the maps"
            opened.actions.badge(words, icon=":material/warning:", color="orange")
        time, labels = -1, prediction.time_labels
        if len(labels) > 1:
            time = choose_time("Time", labels, f"predict-time-{len(labels)}-{labels[0]}-{labels[-1]}")
        first = (next(iter(layers)), EXCEEDANCE if EXCEEDANCE in layers else UNCERTAINTY)
        for side, column, default in zip(("left", "right"), st.columns(2, gap="medium"), first, strict=True):
            with column:
                _map(prediction, layers, side, default, time)
    show_warnings(prediction.warnings)
    done = f"Predicted {prediction.predicted.sum():,} of {counted(len(prediction.table), 'row')}."
    st.caption(md(" ".join([done, *prediction.notes])))
    with st.expander("The table", expanded=not layers):
        _table(prediction)


def _map(prediction: Prediction, layers: dict[str, Layer], side: str, default: str, time: int) -> None:
    names = list(layers)
    choice, meaning = st.columns([1, 2], vertical_alignment="center")
    key = f"predict-{side}-{len(names)}-{names[0]}"
    name = choice.selectbox(f"On the {side}", names, names.index(default), key=key, label_visibility="collapsed")
    layer = layer_at(prediction, layers[name], time)
    meaning.caption(md(layer.meaning))
    assert prediction.sites is not None
    chart(prediction_map(prediction, layer, fitting_height(prediction.sites, *MAP_SIZE)), f"prediction-{side}")


def _table(prediction: Prediction) -> None:
    table = prediction.table
    if not prediction.predicted.all() and st.toggle("Only the rows that could not be predicted"):
        table = table.loc[~prediction.predicted].drop(columns=list(prediction.quantities))
    if len(table) > _MOST_SHOWN_ROWS:
        st.caption(f"The first {_MOST_SHOWN_ROWS:,} of {len(table):,} rows. Export has them all.")
    st.dataframe(table.head(_MOST_SHOWN_ROWS), hide_index=True, placeholder="")


def _load(run: Run) -> tuple[Prediction | None, dict[str, Layer]]:
    prediction = PREDICT.result(run)
    return prediction, {} if prediction is None or prediction.sites is None else layers_over_times(prediction)
