"""The Prior page, for a model with a smooth and slopes by group."""

from tests.factories import simulated_frame
from tests.pages.prior_page import TABS, PriorPage


def test_each_term_has_a_share_and_outlasts_a_change_of_belief(app, workspace, monkeypatch):
    page = PriorPage(app, workspace, monkeypatch).run().upload(simulated_frame(30, levels=3))
    workspace.spec.update(covariates=[], groups=[], smooth=["x1"], terms=["(x2|group)"])
    page.run().say("interval", values=[0.2, 0.6])
    shown = ""
    for tab in TABS:
        assert not page.run(tab).app.exception and not page.app.error
        shown += page.text + str(page.sent) + "".join(table.value.to_string() for table in page.app.table)
    assert "Curve of x1" in shown and "Slopes of x2 by group" in shown
    assert (list(page["smooth"]), list(page["terms"])) == (["x1"], ["(x2|group)"]) and page["a"] > 1
