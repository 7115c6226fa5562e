"""Rasters on the Data page, and held covariates on the Predict page."""

import numpy as np
import pandas as pd

from r2d2core.runs.kinds.predict import PREDICT
from tests.geo.rasters import number_at, numbered, scattered, write_raster
from tests.pages.reading import show, words


def test_a_raster_is_added_renamed_and_removed(app, workspace, tmp_path):
    points = scattered(30)
    frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "zinc": np.random.default_rng(0).normal(size=30)})
    workspace.use_file("sites.csv", frame.to_csv(index=False).encode())

    def add(name, content):
        uploader = next(each for each in app.run().file_uploader if each.label == "Add a GeoTIFF")
        uploader.set_value((name, content, "image/tiff")).run()
        workspace.state.reload()

    add("list.tif", b"<VRTDataset/>")
    assert "'list.tif' is not a GeoTIFF" in words(app.error) and not workspace.rasters
    add("dem 30m.tif", write_raster(tmp_path / "a.tif", numbered()).read_bytes())
    assert app.multiselect("ModelSpec-covariates").value == ["dem_30m"]
    workspace.spec.update(terms=["log(dem_30m)"])
    app.text_input("raster-name-dem_30m").set_value("height").run()
    workspace.state.reload()
    assert workspace.inputs().spec.formula == "zinc ~ height + log(height)"
    np.testing.assert_array_equal(workspace.inputs().table.frame["height"], number_at(points))
    app.button("remove-raster-height").click().run()
    workspace.state.reload()
    assert workspace.inputs().spec.formula == "zinc ~ 1" and not app.exception


def test_lacking_covariates_are_named_and_can_be_held(app, add_run, monkeypatch):
    add_run()
    asked = []
    monkeypatch.setattr(PREDICT, "start", lambda _, settings, **__: asked.append(settings))
    assert "no raster for x1 and x2, so this grid gives the spatial effect alone" in words(show(app, "predict").caption)
    app.button("start-prediction").click().run()
    app.toggle("predict-holding").set_value(True).run()
    app.text_input("hold-x1").set_value("1.5").run()
    app.button("start-prediction").click().run()
    assert [(each.theta_only, each.hold.get("x1")) for each in asked] == [(True, None), (False, "1.5")]
