"""The Sensitivity tab for a pool of beliefs, without a browser."""

import r2d2core
from r2d2core.present.sentences.comparison import interval_words
from tests.factories import simulated_frame, simulated_spec
from tests.pages.reading import figures, show, words
from tests.pages.test_compare_page import table


def test_each_belief_is_shown_alone_and_can_be_drawn(app, workspace):
    frame = simulated_frame(15, 1)
    fit = r2d2core.fit(frame, simulated_spec(frame), belief={"low": (2, 3), "high": (3, 2)}, chains=2, cores=1)
    fit.save(workspace.runs.folder / "run")
    r2 = fit.reweight(a=2, b=3).summary.loc["r2", ["median", "q2.5", "q97.5"]]
    assert table(show(app, "results", "Sensitivity")).loc["Variance explained (R²)", "low"] == interval_words(r2)
    assert "twice the weight" in words(app.markdown)
    app.selectbox("reweight-belief-run").set_value("high alone")
    assert [line["name"] for line in figures(show(app, "results", "Sensitivity"))[0]["data"]][-1] == "Reweighted"
