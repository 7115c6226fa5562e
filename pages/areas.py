"""Step 7: a figure for each area, and where to sample next."""

from pages.parts.areas.proposal import proposal_tab
from pages.parts.areas.totals import totals_tab
from pages.parts.open_run import choose_run
from pages.parts.shell import open_page
from pages.parts.widgets import show_tabs

workspace = open_page("Areas", "A mean and a total for each district, reserve or year, and where to sample next.")
tabs = {"Means and totals": totals_tab, "Where to sample next": proposal_tab}
show_tabs(tabs, (workspace, choose_run(workspace)), "areas-tabs")
