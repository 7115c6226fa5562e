from tests.pages.reading import figures, show


def test_a_rough_map_is_shown_while_the_job_runs_and_goes_with_it(app, workspace, add_run):
    add_run()
    workspace.state.change("PredictSettings", {"cells": 100_000})
    show(app, "predict").button("start-prediction").click().run()
    assert len(figures(app)) == 2 and any(each.value.startswith("**Rough preview.**") for each in app.caption)
    app.button("cancel-predict").click().run()
    assert not figures(app)
