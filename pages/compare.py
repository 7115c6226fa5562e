"""Step 9: several fits side by side."""

from pages.parts.compare.choice import choose_runs, offer_sets
from pages.parts.compare.scores import scores
from pages.parts.compare.view import download_all, effects, maps, posteriors, results
from pages.parts.shell import open_page
from pages.parts.text import show_warnings
from pages.parts.widgets import show_tabs

TABS = {
    "Results table": results,
    "R² and W": posteriors,
    "Coefficients": effects,
    "Maps": maps,
    "Prediction scores": scores,
}

workspace = open_page("Compare", "Whether the conclusions hold under other priors, and which model predicts best.")
offer_sets(workspace)
chosen = choose_runs(workspace)
with chosen.actions:
    download_all(chosen)
show_warnings(chosen.comparison.fit_warnings)
show_tabs(TABS, chosen, "compare-tab")
