"""Step 6: the places that were not sampled."""

from pages.parts.job_status import follow_job
from pages.parts.open_run import choose_run
from pages.parts.predict.coarse import show_coarse
from pages.parts.predict.request import request_prediction
from pages.parts.predict.view import show_prediction
from pages.parts.shell import next_step, open_page
from pages.parts.text import explained
from r2d2core.runs.kinds.predict import PREDICT

workspace = open_page("Predict", "Estimates for the places that you did not sample, and how uncertain they are.")
opened = choose_run(workspace)
with explained(stop=False):
    request_prediction(workspace, opened)
follow_job(PREDICT.job(opened.run))
with explained(stop=False):
    if not show_coarse(opened):
        show_prediction(opened)
with opened.actions:
    next_step("checks", "Check the model", primary=False)
