"""Step 8: whether the model describes the data, and how well it predicts."""

from pages.parts.checks.view import request_checks, show_checks
from pages.parts.job_status import follow_job
from pages.parts.open_run import choose_run
from pages.parts.results.report import report_menu
from pages.parts.shell import next_step, open_page
from r2d2core.runs.kinds.check import CHECK

workspace = open_page("Checks", "Whether the model describes your data, and how well it predicts what it has not seen.")
opened = choose_run(workspace)
follow_job(CHECK.job(opened.run))
checks = CHECK.result(opened.run)  # Read after the job's state: a job stores its checks and then ends.
request_checks(workspace, opened, checks)
with opened.actions:
    report_menu(opened)
    next_step("compare", "Compare runs", primary=False)
if checks is not None:
    show_checks(opened, checks)
