"""The rough map that stands in for a prediction while its job runs."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.predict.view import MAP_SIZE
from pages.parts.text import md
from pages.parts.widgets import chart
from r2d2core.present.plots.maps import fitting_height
from r2d2core.present.plots.surfaces import prediction_layers, prediction_map
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.coarse import coarse_plan
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.result import Prediction
from r2d2core.runs.jobs import Job
from r2d2core.runs.kinds.predict import PREDICT

_MOST_FITTED_SITES = 2000
"""It is computed in the page, and past this it would no longer be quick."""


def show_coarse(opened: OpenRun) -> bool:
    """Whether there is one to show. It then takes the place of any earlier prediction."""
    job = PREDICT.job(opened.run)
    if (
        not job.status().active
        or (worker := job.worker) is None
        or len(opened.posterior.model.cells) > _MOST_FITTED_SITES
    ):
        return False
    load = cached(_coarse, (opened.key, worker.token), entries=4, spinner="Drawing a rough map…")
    if (prediction := load(opened.posterior, job)) is None or prediction.sites is None:
        return False
    first = list(prediction_layers(prediction).values())[:2]
    for side, column, layer in zip(("left", "right"), st.columns(2, gap="medium"), first, strict=True):
        with column:
            st.caption(f"**Rough preview.** {md(layer.meaning)}")
            chart(prediction_map(prediction, layer, fitting_height(prediction.sites, *MAP_SIZE)), f"coarse-{side}")
    st.caption(f"This shows {len(prediction.sites):,} of the places, from fewer draws. The full map will replace it.")
    return True


def _coarse(posterior: Posterior, job: Job) -> Prediction | None:
    request = PREDICT.request(job)
    plan = coarse_plan(plan_prediction(posterior.model, request.run.table(), request.settings, **request.tables))
    return None if plan is None else run_prediction(posterior, plan, cores=1)
