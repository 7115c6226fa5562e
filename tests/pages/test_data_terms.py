"""The formula and the time on the Data page."""

import pandas as pd

from tests.pages.reading import words


def spec(workspace):
    workspace.state.reload()
    return workspace.inputs().spec


def test_a_formula_is_built_without_typing_and_follows_its_columns(app, workspace):
    app.button(key="sample-meuse").click().run()
    app.multiselect(key="ModelSpec-covariates").select("elev").run()
    app.multiselect(key="ModelSpec-groups").select("soil").run()
    app.multiselect(key="terms-Interactions").select("elev:ffreq").run()
    app.multiselect(key="terms-Slopes by group").select("(elev|soil)").run()
    app.button_group(key="shape-dist").set_value("curved").run()
    app.button_group(key="shape-elev").set_value("log").run()
    formula = "log(zinc) ~ dist + factor(ffreq) + s(dist) + log(elev) + log(elev):factor(ffreq) + (log(elev)|soil)"
    assert spec(workspace).formula == app.text_input(key="formula").value == formula
    assert "elev" in app.multiselect(key="ModelSpec-covariates").value

    app.multiselect(key="ModelSpec-groups").unselect("soil").run()
    assert "soil" not in spec(workspace).formula
    app.multiselect(key="ModelSpec-covariates").unselect("elev").run()
    assert spec(workspace).formula == "log(zinc) ~ dist + factor(ffreq) + s(dist)"


def test_a_typed_formula_sets_the_controls_and_a_wrong_one_changes_nothing(app, workspace):
    app.button(key="sample-meuse").click().run()
    app.text_input(key="formula").set_value("sqrt(Lead) ~ s(log(ELEV)) + dist + dist^2").run()
    before = spec(workspace)
    assert (before.response, before.transform, before.categorical) == ("lead", "sqrt", ())
    assert (app.button_group(key="shape-elev").value, app.button_group(key="shape-dist").value) == ("curved_log", None)

    app.text_input(key="formula").set_value("lead ~ dist + + elev").run()
    assert "The model has not changed" in words(app.error)
    assert "^" in app.code[0].value
    assert app.text_input(key="formula").value == "lead ~ dist + + elev"
    assert spec(workspace) == before


def test_a_time_is_offered_but_never_chosen_silently(app, workspace):
    frame = pd.DataFrame(
        {"east": [0, 1, 2, 5] * 3, "north": [3, 1, 0, 4] * 3, "yield": [n * 7 % 11 + 0.5 for n in range(12)]}
    )
    frame["visit"] = [f"0{month}/0{month + 3}/2021" for month in (1, 2, 3) for _ in range(4)]
    workspace.use_file("visits.csv", frame.to_csv(index=False).encode())
    app.run()
    assert workspace.spec["time"] is None
    app.button(key="use-time").click().run()
    assert "could mean" in words(app.warning)
    app.button(key="date-order-mdy").click().run()
    assert spec(workspace).time == "visit"
    assert workspace.inputs().design.timeline.labels[0] == "2021-01-04"
    assert "could mean" not in words(app.warning)
