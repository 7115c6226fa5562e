"""The Prior page, driven as a user would."""

import json

import pytest
from scipy import stats

from r2d2core.priors.asking.earlier import from_r2_draws
from r2d2core.priors.asking.record import record_bytes
from r2d2core.solvers.dense import DenseSolver
from tests.factories import simulated_frame
from tests.pages.prior_page import TABS, PriorPage, plain


@pytest.fixture
def page(app, workspace, monkeypatch):
    return PriorPage(app, workspace, monkeypatch).run()


def test_before_any_upload_it_gives_the_papers_table(page):
    assert "paper's simulated design" in page.text and page.controls["numbers"]["mean_w"] == "infinite"
    page.set("prior-way", "presets").set("prior-preset", "Near one half")
    table = page.app.dataframe[0].value.tail(5)
    assert list(table.iloc[:, 0]) == ["0.2", "0.4", "0.6", "0.8", "1"]
    assert list(table["Mean of W"].astype(float)) == pytest.approx([1.70, 1.97, 2.21, 2.40, 2.57], rel=0.15)


def test_each_statement_is_fitted_and_recorded_and_a_bad_one_leaves_the_last(page):
    page.say("interval", values=[0.2, 0.6])
    assert stats.beta(page["a"], page["b"]).interval(0.9) == pytest.approx((0.2, 0.6), abs=1e-4)
    page.say("mean", values=[0.2, 5])
    assert (page["a"], page["b"]) == pytest.approx((1, 4), rel=1e-3)
    chips = [0, 1, 3, 4, 2, 0, 0, 0, 0, 0]
    page.set("prior-way", "roulette").say("roulette", chips=chips)
    assert page.controls["answers"] == {"chips": chips} and "percentage points" in page.controls["fitted"]
    assert stats.beta(page["a"], page["b"]).cdf(0.3) == pytest.approx(0.4, abs=0.03)
    before = page.workspace.spec.values
    page.say("quantiles", chances=[0.25, 0.75], values=[0.6, 0.4])
    assert "contradict" in page.controls["message"] and page.workspace.spec.values == before
    assert [each["answers"]["method"] for each in page["statements"]] == ["roulette"]


def test_a_large_gap_is_a_choice_and_no_belief_costs_matrix_work(page, monkeypatch):
    page.upload(simulated_frame(30)).run("Compare priors").run(TABS[0])
    signals = page.sent["figures"]
    monkeypatch.setattr(DenseSolver, "at", lambda *_: pytest.fail("Matrices were built."))
    page.say("interval", values=[0.4, 0.6])
    assert page.sent["figures"] == signals and "Choose one to go on" in page.text
    assert "Next: fit the model" not in [button.label for button in page.app.button]
    assert not page.set("ModelSpec-construction", "exact").app.warning
    page.set("ModelSpec-construction", "published")
    monkeypatch.setattr("pages.parts.prior.onward.go_to", (visited := []).append)
    assert page.click("Next: fit the model with the exact prior")["construction"] == "exact" and visited == ["fit"]


def test_pinned_beliefs_are_drawn_beside_the_others(page):
    page.click("Pin to compare").say("interval", values=[0.2, 0.6]).run("Compare priors")
    assert [pin["name"] for pin in page.controls["pinned"]] == ["Beta(1, 1)"]
    medians = page.app.dataframe[0].value.set_index("Prior")["Median of R²"].astype(float)
    assert list(medians)[:2] == pytest.approx([0.39, 0.5], abs=0.02)
    assert medians["Vague"] > 0.99 and medians["Penalised complexity (PC)"] > 0.9
    assert len(page.click("Beta(1, 1)").app.dataframe[0].value) == 3


def test_beliefs_are_pooled_and_a_pool_of_one_is_that_belief(page):
    page.say("shapes", values=[2, 6])
    assert "name of its own" in page.click("Add it").text and not page["belief"]
    page.app.text_input("prior-new-name").set_value("*Soil* team")
    page.click("Add it").say("shapes", "*Soil* team", values=[8, 3]).set("prior-weight-1", 3.0)
    assert [(each["name"], each["a"], each["weight"]) for each in page.controls["members"]] == [
        ("Mine", 2, 0.25),
        ("*Soil* team", 8, 0.75),
    ]
    assert page.controls["editing"] == 1 and [each["name"] for each in page["statements"]] == ["Mine", "*Soil* team"]
    assert not page.run("Compare priors").app.error
    page.app.button("prior-drop-0").click()
    assert (page.run()["a"], page["b"], page["belief"]) == (8, 3, {}) and "In use" in page.run("Record").text


def test_a_belief_from_maps_and_from_an_earlier_run(page, add_run):
    page.upload(simulated_frame(30)).set("prior-way", "pictures").set("prior-plausible-low", 0.6)
    assert page["a"] == 1 and len(page.figures[0]) == 6
    assert "must be below" in page.set("prior-plausible-high", 0.4).controls["message"] and page["a"] == 1
    page.set("prior-plausible-low", 0.2)
    assert stats.beta(page["a"], page["b"]).interval(0.9) == pytest.approx((0.2, 0.4), abs=1e-4)
    assert "no finished run" in page.set("prior-way", "earlier").text
    draws = add_run().posterior().draws["r2"]
    page.run().click("Use it")
    assert (page["a"], page["b"]) == from_r2_draws(draws, 2).shapes
    assert "widened by a factor of 2" in page.text


def test_a_belief_that_is_carried_to_new_data_is_said_to_be(page):
    page.upload(simulated_frame(30)).say("shapes", values=[4, 4])
    assert "Does it hold" not in page.text
    assert "Beta(4, 4)**, was stated for survey.csv" in page.upload(simulated_frame(31)).text
    assert "Does it hold" not in page.click("Keep it").text and page["a"] == 4
    assert page.upload(simulated_frame(30)).click("Start from the default")["a"] == 1


def test_the_record_keeps_who_and_why_and_loads_again(page):
    page.say("interval", values=[0.2, 0.6]).run("Record").set("prior-who-0", "Soil team").set("prior-why-0", "<b>1</b>")
    saved = record_bytes(page.workspace.spec.build(response="y"))
    assert [json.loads(saved)["statements"][0][part] for part in ("who", "why")] == ["Soil team", "<b>1</b>"]
    page.say("shapes", values=[9, 9]).app.file_uploader[0].upload("record.json", b"[]")
    assert "not a record" in plain(page.run().app.tabs[5].error[0].value) and page["a"] == 9
    page.app.file_uploader[0].upload("record.json", saved)
    assert record_bytes(page.run().workspace.spec.build(response="y")) == saved


def test_the_response_changes_nothing(page):
    frame = simulated_frame(30)
    shown = []
    for other in (frame, frame.assign(y=1000 * frame.y.to_numpy()[::-1]), frame.assign(x1=frame.x2**2)):
        page.upload(other)
        shown.append(
            (page.text, page.controls["numbers"], page.sent["figures"]["signals"], page.run("Simulated maps").figures)
        )
        page.tab = TABS[0]
    assert shown[0] == shown[1] != shown[2]


def test_the_shares_and_the_range_are_set_in_the_users_terms(page):
    page.upload(simulated_frame(30)).run("Shares").set("ModelSpec-concentration", 3.0)
    page.set("ModelSpec-allocation", "half").set("prior-fix-shares", True).set("prior-share-2", 80.0)
    assert page["shares"] == pytest.approx({"x1": 0.1, "x2": 0.1, "spatial": 0.8}) and page["concentration"] == 3
    assert page.set("ModelSpec-allocation", "pooled")["shares"] is None
    share = page.set("prior-location", (50, 90))["location_share"]
    weights = 2 * page["concentration"] * share, 2 * page["concentration"] * (1 - share)
    assert stats.beta(*weights).interval(0.9) == pytest.approx((0.5, 0.9), abs=1e-3)
    page.run("Range").set("prior-distance", 30.0)
    assert page["range_median"] == pytest.approx(10, rel=0.01) and page.figures[0][1]["name"].startswith("Median, 30")
    assert "above 0" in page.set("prior-distance", -1.0).text
    page.set("prior-range-median", 2.0).set("ModelSpec-range_log_sd", 0.5)
    assert "median 2 " in page.text and "look like noise, is over 99%" in page.text


def test_the_other_priors_and_settings(page):
    page.upload(simulated_frame(30)).run("Compare priors").set("ModelSpec-prior", "pc")
    page.set("ModelSpec-pc_range", 40.0).set("prior-pc-units", True).set("ModelSpec-pc_sd", 2.5)
    page.run("More settings").set("ModelSpec-intercept_mean", 3.0).set("ModelSpec-noise_shape", 0.0)
    assert "cannot be 0" in page.text and page["noise_shape"] == 0.1
    assert all(words in page.text for words in ("below 40 ", "above 2.5 units of y", "mean 3 "))
    page.click("Use the R2D2 prior").say("interval", values=[0.2, 0.6]).set("ModelSpec-r2_distribution", "kumaraswamy")
    assert page["construction"] == "exact" and page.controls["members"][0]["family"] == "Kumaraswamy"
    assert [page.controls["numbers"][end] for end in ("low_r2", "high_r2")] == ["0.20", "0.60"]
    page.click("Reset the prior to its defaults")
    assert page.workspace.inputs().spec.model_dump(exclude_defaults=True).keys() == {"response", "coords", "covariates"}


@pytest.mark.parametrize(
    "settings", [{"kernel": "none"}, {"kernel": "compound-symmetry"}, {"varying": ["x1"], "prior": "vague"}]
)
def test_every_tab_opens_for_other_models(page, settings):
    page.upload(simulated_frame(30), **settings)
    for tab in TABS:
        assert not page.run(tab).app.error


def test_a_prior_that_no_longer_fits_the_model_can_be_reset(page):
    page.upload(simulated_frame(30), prior="pc", kernel="compound-symmetry")
    assert "defined through a range" in page.text
    assert not page.click("Reset the prior to its defaults").app.error
