"""The pages of a run with time, on simulated stations."""

import pytest

import r2d2core
from r2d2core.runs.kinds.predict import PREDICT
from tests.pages.prior_page import TABS, PriorPage
from tests.pages.reading import figures, show, words
from tests.pages.test_predict_and_check_pages import wait_for
from tests.time_designs import MODEL, stations


@pytest.fixture
def run(workspace):
    with pytest.warns(UserWarning, match="Not converged"):
        r2d2core.fit(stations(), **MODEL, chains=1, draws=50, cores=1).save(workspace.runs.folder / "timed")
    return workspace.runs.get("timed")


def drawn(app):
    figure = next(each for each in figures(app) if "coloraxis" in each["layout"])
    return figure["data"], (figure["layout"]["coloraxis"]["cmin"], figure["layout"]["coloraxis"]["cmax"])


def test_the_results_the_map_a_prediction_and_the_checks(app, workspace, run):
    assert "From 2021-03-01 to 2021-03-11" in words(show(app, "results").markdown)
    for page in ("map", "predict"):
        if page == "predict":
            show(app, page)
            workspace.state.change("PredictSettings", {"cells": 30, "times": ["2021-04-01"]})
            show(app, page).multiselect(key="predict-times").select("2021-03-02").run()
            app.button(key="start-prediction").click().run()
            wait_for(PREDICT.job(run))
        first, scale = drawn(show(app, page))
        later, same = drawn(app.select_slider[0].set_value(app.select_slider[0].options[-1]).run())
        assert first != later and scale == same
    assert app.select_slider[0].options == ["2021-03-02", "2021-04-01"]
    show(app, "checks").selectbox(key="CheckSettings-leave_out").select("times").run()
    assert app.number_input(key="CheckSettings-blocks").label == "Runs of times"


def test_the_prior_page_gives_each_field_a_share(app, workspace, monkeypatch):
    page = PriorPage(app, workspace, monkeypatch).run().upload(stations())
    workspace.spec.update(**MODEL)
    shown = ""
    for tab in TABS:
        assert not page.run(tab).app.exception and not page.app.error
        shown += page.text + str(page.sent) + "".join(table.value.to_string() for table in page.app.table)
    assert "Trend in time" in shown and "Changing spatial effect" in shown
    assert not page.run(TABS[0]).set("prior-way", "pictures").app.exception and "at one time (2021-03-" in page.text
