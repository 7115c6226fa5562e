"""Remedies that take one click, on simulated data."""

import pytest

import r2d2core
from tests.factories import simulated_frame
from tests.pages.reading import show, upload, words


def test_a_percentage_becomes_a_binomial_model(app, workspace):
    frame = simulated_frame(60, family="binomial").rename(columns={"y": "Pf", "size": "Ex"}).eval("y = 100 * Pf / Ex")
    upload(app, "survey.csv", frame.to_csv(index=False).encode())
    assert "**Pf.** 'y' is exactly 100 × 'Pf' / 'Ex'." in words(app.markdown)
    app.button("use-counts").click().run()
    workspace.state.reload()
    spec = workspace.spec.build()
    assert (spec.response, spec.family, spec.trials, spec.covariates) == ("Pf", "binomial", "Ex", ("x1", "x2"))
    assert not app.warning


def test_separated_data_get_a_belief_that_bounds_them(app, workspace):
    frame = simulated_frame(30, 0).assign(y=[0, 0, 1, 0, 1, 0] * 5, soil=["bog", "clay", "sand"] * 10)
    workspace.use_file("found.csv", frame.to_csv(index=False).encode())
    workspace.spec.update(family="binomial")
    assert "'bog' of 'soil' has no presences" in words(app.run().warning)
    app.button("bounding-belief").click().run()
    workspace.state.reload()
    assert workspace.spec["b"] > 1
    assert "bounding-belief" not in [button.key for button in app.button]


def test_a_fit_held_by_its_noise_prior_is_started_again_without_it(app, workspace):
    frame = simulated_frame(80, 0).eval("y = sin(east / 250) + cos(north / 330)")
    with pytest.warns(UserWarning, match="held up|Not converged"):
        fit = r2d2core.fit(frame, response="y", coords=("east", "north"), chains=2, draws=100, cores=1)
    fit.save(workspace.runs.folder / "held")
    assert "held up by its prior" in words(show(app, "results").warning)
    app.button("refit-0").click().run()
    assert sorted(run.record.spec.noise_scale for run in workspace.runs.runs()) == [0.001, 0.1]
