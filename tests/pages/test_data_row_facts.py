"""The Data page's bounds, weights and errors."""

import numpy as np

from tests.factories import simulated_frame
from tests.pages.reading import figures, show, words


def test_one_click_fits_bounds_and_a_bare_word_asks_for_its_limit(app, workspace):
    frame = simulated_frame(20, 0).rename(columns={"y": "lead"}).astype(object)
    frame.loc[:2, "lead"] = ["<0.5", "ND", ">9"]
    workspace.use_file("lab.csv", frame.to_csv(index=False).encode())
    app = show(app, "data")
    assert "'<0.5' in row 2" in words(app.info).replace("\\", "")
    app.button("use-bounds").click().run()
    assert "no detection limit" in words(app.warning)
    workspace.state.reload()
    workspace.spec.update(detection_limit="0.2")
    app.run()
    assert [trace.get("name") for trace in figures(app)[0]["data"][1:]] == ["Below its limit", "Above its limit"]
    app.checkbox("ModelSpec-censored").uncheck().run()
    assert app.button("use-bounds") and not app.error


def test_a_column_of_weights_stops_being_a_covariate_and_another_family_drops_it(app, workspace):
    frame = simulated_frame(20, 1).assign(cores=np.resize([1, 2, 5], 20), y=np.arange(20) % 7)
    workspace.use_file("plots.csv", frame.to_csv(index=False).encode())
    workspace.spec.update(family="gaussian", covariates=["x1", "cores"])
    app = show(app, "data")
    app.selectbox("ModelSpec-weights").select("cores").run()
    workspace.state.reload()
    assert list(workspace.spec["covariates"]) == ["x1"] and workspace.inputs().design.facts.relative.std() > 0
    app.selectbox("ModelSpec-family").select("poisson").run()
    workspace.state.reload()
    assert workspace.spec["weights"] is None and not app.error
