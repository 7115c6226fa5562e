"""A run's latest prediction: its maps, its table and its files."""

from functools import partial

import streamlit as st

from pages.parts.open_run import OpenRun
from pages.parts.text import md, show_warnings
from pages.parts.widgets import chart, download
from r2d2core.base.text import counted
from r2d2core.present.plots.layers import Layer
from r2d2core.present.plots.surfaces import ESTIMATE, EXCEEDANCE, UNCERTAINTY, prediction_layers, prediction_map
from r2d2core.results.prediction.result import FORMATS, Prediction
from r2d2core.runs.predict_job import prediction_stamp, stored_prediction

_MOST_SHOWN_ROWS = 1000


def show_prediction(opened: OpenRun) -> None:
    stamp = prediction_stamp(opened.run)
    prediction, layers = _load(opened.key, stamp, opened) if stamp else (None, {})
    if prediction is None:
        return
    with opened.actions, st.popover("Export", icon=":material/download:"):
        for ending, name in FORMATS.items():
            reason, content = prediction.obstacle(ending), partial(prediction.to_bytes, ending)
            options = {"width": "stretch", "disabled": reason is not None, "help": reason and md(reason)}
            download(name, content, f"prediction.{ending}", **options)
    show_warnings(prediction.warnings)
    if layers:
        first = (ESTIMATE, EXCEEDANCE if EXCEEDANCE in layers else UNCERTAINTY)
        for side, column, default in zip(("left", "right"), st.columns(2, gap="medium"), first, strict=True):
            with column:
                _map(prediction, layers, side, default)
    done = f"Predicted {prediction.predicted.sum():,} of {counted(len(prediction.table), 'row')}."
    st.caption(md(" ".join([done, *prediction.notes])))
    with st.expander("The table", expanded=not layers):
        _table(prediction)


def _map(prediction: Prediction, layers: dict[str, Layer], side: str, default: str) -> None:
    names = list(layers)
    choice, meaning = st.columns([2, 3], vertical_alignment="center")
    key = f"predict-{side}-{len(names)}"
    name = choice.selectbox(f"On the {side}", names, names.index(default), key=key, label_visibility="collapsed")
    layer = layers[name]
    meaning.caption(md(layer.meaning))
    chart(prediction_map(prediction, layer, height=400), f"prediction-{side}")


def _table(prediction: Prediction) -> None:
    table = prediction.table
    if not prediction.predicted.all() and st.toggle("Only the rows that could not be predicted"):
        table = table.loc[~prediction.predicted].drop(columns=list(prediction.quantities))
    if len(table) > _MOST_SHOWN_ROWS:
        st.caption(f"The first {_MOST_SHOWN_ROWS:,} of {len(table):,} rows. Export has them all.")
    st.dataframe(table.head(_MOST_SHOWN_ROWS), hide_index=True, placeholder="")


@st.cache_resource(max_entries=4, ttl="2h", show_spinner="Opening the prediction…")
def _load(key: str, stamp: int, _opened: OpenRun) -> tuple[Prediction | None, dict[str, Layer]]:
    prediction = stored_prediction(_opened.run, _opened.posterior.model)
    return prediction, {} if prediction is None or prediction.sites is None else prediction_layers(prediction)
