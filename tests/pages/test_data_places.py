"""The Data page's remedies for projections and borders, and its graph of neighbours."""

from tests.geo.shapes import lattice_frame
from tests.pages.reading import figures, show, words


def load(app, workspace, frame, kernel):
    workspace.use_file("cells.geojson", frame.to_json().encode())
    workspace.spec.update(response="y", covariates=[], kernel=kernel)
    return show(app, "data")


def sites(workspace):
    workspace.state.reload()
    return workspace.inputs().design.sites


def drawn(app):
    return [trace["name"] for trace in figures(app)[0]["data"] if trace.get("showlegend")]


def test_one_click_snaps_borders_and_another_links_the_islands(app, workspace):
    app = load(app, workspace, lattice_frame(grow=-0.01).drop(index=[1, 6, 7]), "leroux")
    assert "No two regions touch" in words(app.error)
    assert app.button("remedy-snap").label == "Snap borders within 0.05 m"
    app.button("remedy-snap").click().run()
    assert not app.error and drawn(app) == ["Neighbours", "Islands"] and 0 not in sites(workspace).edges
    app.button("remedy-link_islands").click().run()
    assert not app.warning and drawn(app) == ["Neighbours"] and 0 in sites(workspace).edges


def test_one_click_gives_true_distances_and_a_box_undoes_it(app, workspace):
    app = load(app, workspace, lattice_frame().to_crs(3857), "exponential")
    assert "0.65" in words(app.warning)
    app.button("remedy-true_distances").click().run()
    assert not app.warning and round(sites(workspace).scale, -2) == 5000
    app.checkbox("ModelSpec-true_distances").uncheck().run()
    assert sites(workspace).scale > 7500
