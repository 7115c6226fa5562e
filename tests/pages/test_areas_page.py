"""The Areas page."""

from r2d2core.runs.kinds.areas import AREAS, PROPOSE
from tests.factories import simulated_frame
from tests.pages.reading import figures, show, upload, words
from tests.pages.test_predict_and_check_pages import wait_for
from tests.results.areas.known import polygons


def test_sites_are_proposed_on_an_uploaded_grid(app, add_run):
    run, cells = add_run(), simulated_frame(30, levels=4, lonlat=True, seed=1)
    upload(show(app, "areas"), "cells.csv", cells.to_csv(index=False).encode())
    app.session_state["areas-tabs"] = "Where to sample next"
    app.run()
    app.session_state["areas-tabs"] = "Where to sample next"
    app.button("start-proposal").click().run()
    wait_for(PROPOSE.job(run))
    app.session_state["areas-tabs"] = "Where to sample next"
    assert "10 new sites would cut" in words(app.run().markdown) and len(figures(app)) == 2


def test_uploaded_polygons_are_added_up_once_the_covariates_are_held(app, workspace, add_run):
    run = add_run()
    workspace.state.change("areas", {"Cells": "Automatic", "Areas": "My polygons"})
    halves = polygons((145, -35, 147, -30), (147, -35, 150, -30), crs=4326, name=["West", "East"])
    upload(show(app, "areas"), "halves.geojson", halves.to_json().encode())
    assert app.button("start-areas").disabled and "no x1 and x2" in words(app.caption)

    workspace.state.change("AreaSettings", {"cells": 50})
    next(box for box in app.selectbox if box.label == "Named by").select("name").run()
    app.toggle("areas-holding").set_value(True).run().button("start-areas").click().run()
    wait_for(AREAS.job(run))
    assert len(figures(show(app, "areas"))) == 2 and "Held everywhere" in words(app.caption)
    next(box for box in app.selectbox if box.label == "Compare with").select("West").run()
    assert (app.dataframe[0].value["Mean less that of West"] != "").tolist() == [False, True]
