"""The Compare page and live sensitivity, without a browser. Jobs are done at once, in this process."""

import json

import pytest

import r2d2core
from pages.parts.compare.choice import refit_settings
from pages.parts.open_run import open_run
from pages.parts.results import sensitivity as results_sensitivity
from r2d2core.present.sentences.comparison import interval_words
from r2d2core.runs.jobs import Job
from r2d2core.runs.kinds import perform
from tests.factories import simulated_frame, simulated_spec
from tests.pages.reading import figures, show, words


@pytest.fixture
def started(monkeypatch):
    """The kinds of the jobs that were started."""
    kinds = []

    def start(job, kind, parameters, cores=1):
        kinds.append(kind)
        job.folder.mkdir(parents=True, exist_ok=True)
        job._write("job.json", {"kind": kind, "parameters": parameters, "cores": cores})
        perform(job, lambda _: None)
        job.conclude("finished", "Finished.")

    monkeypatch.setattr(Job, "start", start)
    return kinds


def table(app):
    def clean(text):
        return text.replace("\\", "").replace("\u2060", "")

    shown = app.table[0].value.map(clean).rename(columns=clean)
    return shown.set_index(shown.columns[0])


def test_the_page_says_what_it_needs(app, add_run):
    assert "nothing to compare" in words(show(app, "compare").info)
    add_run()
    assert "Choose two" in words(app.run().info)
    add_run("second")
    assert set(table(app.run()).columns) == {"first", "second"}


def test_runs_of_other_data_are_not_compared_unasked(app, workspace, add_run):
    first, _ = add_run("first"), add_run("second")
    record = add_run("other").folder / "run.json"
    changes = {"data_name": "other.csv", "created": "2999-01-01T00:00:00Z"}
    record.write_text(json.dumps(json.loads(record.read_bytes()) | changes))
    assert show(app, "compare").multiselect("compare-runs").value == ["other"]
    open_run(workspace, first)
    assert app.run().multiselect("compare-runs").value == ["second", "first"]


def test_the_model_to_refit_follows_the_run_that_is_opened(app, workspace, add_run):
    first, _, third = map(add_run, ("first", "second", "third"))
    open_run(workspace, first)
    assert show(app, "compare").selectbox("compare-base").select("second").run().selectbox[0].value == "second"
    open_run(workspace, third)
    assert app.run().selectbox("compare-base").value == "third"


def test_one_click_fits_the_set_and_a_second_fits_nothing(app, workspace, started):
    frame = simulated_frame(20, 1)
    workspace.use_file("plots.csv", frame.to_csv(index=False).encode())
    workspace.spec.update(**simulated_spec(frame, kernel="compound-symmetry").model_dump(mode="json"))
    workspace.settings.update(chains=1, draws=20, cores=1)
    show(app, "compare").button("set-priors").click().run()
    labels = ["Vague", "Beta(1, 1)", "Beta(0.5, 0.5)", "Beta(1, 4)", "Beta(4, 1)"]
    assert list(table(app).columns) == labels
    assert "PC is left out" in words(app.info)
    app.button("set-priors").click().run()
    assert started == ["fit"] * 5

    r2, w = ([line["name"] for line in figure["data"]] for figure in figures(show(app, "compare", "R² and W")))
    assert (r2, w) == (labels, labels[1:])
    assert len(figures(show(app, "compare", "Coefficients"))) == 1
    assert len(figures(show(app, "compare", "Maps"))[0]["data"]) == 5

    app.multiselect("compare-runs").set_value(app.multiselect("compare-runs").value[:2]).run()
    show(app, "compare", "Prediction scores").button("score-loo").click()
    assert set(table(show(app, "compare", "Prediction scores")).index) == set(labels[:2])
    assert started[5:] == ["check"] * 2


def test_moving_the_belief_updates_the_table_until_a_refit_is_needed(app, workspace, started, monkeypatch):
    frame = simulated_frame(15, 1)
    fit = r2d2core.fit(frame, simulated_spec(frame), chains=2, target_ess=400, cores=1)
    fit.save(workspace.runs.folder / "run")
    workspace.settings.update(cores=1)
    monkeypatch.setattr(results_sensitivity, "refit_settings", lambda *given: refit_settings(*given).replace(draws=20))

    def move(**shapes):
        for name, value in shapes.items():
            app.select_slider(f"reweight-{name}-run").set_value(value)
        return show(app, "results", "Sensitivity")

    assert not move().table
    r2 = fit.reweight(b=2).summary.loc["r2", ["median", "q2.5", "q97.5"]]
    assert table(move(b=2.0)).loc["Variance explained (R²)", "Reweighted"] == interval_words(r2)
    assert [line["name"] for line in figures(app)[0]["data"]] == ["As fitted", "Reweighted"]

    app.segmented_control("reweight-construction-run").set_value("exact")
    assert "cannot be trusted" in words(move(a=0.1, b=100.0).warning)
    assert not app.table
    app.button("refit").click()
    move()
    assert started == ["fit"]
    assert list(table(app).columns) == ["R² ~ Beta(1, 1), published", "R² ~ Beta(0.1, 100), exact"]
