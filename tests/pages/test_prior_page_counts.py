"""The Prior page for a Poisson response, without a browser."""

import pytest

from tests.factories import simulated_frame
from tests.pages.reading import show, words


@pytest.fixture
def counts(workspace):
    workspace.use_file("counts.csv", simulated_frame(30, family="poisson").to_csv(index=False).encode())
    workspace.spec.update(response="y", family="poisson", exposure="size", covariates=["x1"], coords=("east", "north"))
    return workspace


def test_the_page_shows_the_match_and_says_when_there_is_none(app, counts):
    shown = words(show(app, "prior").caption)
    assert "largest gap" in shown and "GBP(" in shown and not app.warning
    app.number_input("ModelSpec-baseline").set_value(0.25).run()
    assert "overall rate of 0.25 per unit of size, as you stated" in words(app.caption)
    counts.state.reload()
    counts.spec.update(a=50, b=50)
    assert "cannot be reached" in words(app.run().warning)
    for tab in ("Simulated maps", "Compare priors", "More settings"):
        assert not show(app, "prior", tab).error
    assert "Noise variance" not in words(app.markdown)


def test_the_exact_construction_is_refused_with_a_way_back(app, counts):
    counts.spec.update(construction="exact")
    assert "no exact construction" in words(show(app, "prior").error)
    assert not next(button for button in app.button if button.label.startswith("Reset")).click().run().error


def test_turning_to_counts_keeps_the_belief_and_leaves_the_exact_construction_behind(app, workspace):
    workspace.use_sample("meuse")
    workspace.spec.update(a=4, construction="exact")
    app.run().selectbox("ModelSpec-family").select("poisson").run()
    workspace.state.reload()
    assert (workspace.spec["a"], workspace.spec["construction"]) == (4, "published")
    workspace.spec.update(construction="exact")
    for sample, construction in (("reef", "exact"), ("nc-sids", "published")):
        workspace.use_sample(sample)
        assert (workspace.spec["a"], workspace.spec["construction"]) == (4, construction)
