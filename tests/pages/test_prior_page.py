"""The Prior page, driven as a user would."""

import json

import pytest
from playwright.sync_api import expect
from scipy import stats

from r2d2core.solvers.dense import DenseSolver
from tests.factories import simulated_frame

TABS = [
    "Signal-to-noise (W)",
    "Table over ranges",
    "Shares",
    "Range",
    "Simulated maps",
    "Compare priors",
    "More settings",
]


class PriorPage:
    """AppTest cannot click a tab, so the open one is named before each run."""

    def __init__(self, app, workspace):
        self.app, self.workspace, self.tab = app.switch_page("pages/prior.py"), workspace, TABS[0]

    def run(self, tab=None):
        self.app.session_state["prior-tab"] = self.tab = tab or self.tab
        self.app.run()
        self.workspace.state.reload()
        assert not self.app.exception
        return self

    def set(self, key, value):
        self.app.get_by_key(key).set_value(value)
        return self.run()

    def click(self, label):
        next(button for button in self.app.button if plain(button.label) == label).click()
        return self.run()

    def upload(self, frame, **settings):
        self.workspace.use_file("survey.csv", frame.to_csv(index=False).encode())
        self.workspace.spec.update(response="y", coords=["east", "north"], covariates=["x1", "x2"], **settings)
        return self.run()

    def __getitem__(self, name):
        return self.workspace.spec[name]

    @property
    def text(self):
        kinds = ("markdown", "caption", "warning", "error", "info")
        return plain(" ".join(element.value for kind in kinds for element in getattr(self.app, kind)))

    @property
    def figures(self):
        return [json.loads(chart.proto.spec)["data"] for chart in self.app.get("plotly_chart")]


def plain(markdown):
    return markdown.replace("\\", "").replace("\u2060", "")


@pytest.fixture
def page(app, workspace, monkeypatch):
    monkeypatch.setattr("pages.parts.prior.view._DRAWS", 20_000)
    monkeypatch.setattr("r2d2core.priors.ensemble._SIGNALS", (240, 5000))
    return PriorPage(app, workspace).run()


def test_before_any_upload_it_gives_the_papers_table(page):
    assert "paper's simulated design" in page.text and "infinite because b = 1" in page.text
    assert {metric.label: metric.value for metric in page.app.metric}["Mean of W"] == "infinite"
    page.set("prior-way", "Presets").set("prior-preset", "Near one half").run("Table over ranges")
    table = page.app.dataframe[0].value.tail(5)
    assert list(table.iloc[:, 0]) == ["0.2", "0.4", "0.6", "0.8", "1"]
    assert list(table["Mean of W"].astype(float)) == pytest.approx([1.70, 1.97, 2.21, 2.40, 2.57], rel=0.15)


def test_the_ways_of_stating_a_belief_stay_in_step(page):
    page.set("prior-between-0.9", (0.2, 0.6))
    belief = stats.beta(page["a"], page["b"])
    assert belief.interval(0.9) == pytest.approx((0.2, 0.6), abs=1e-4)
    shown = page.set("prior-way", "Quartiles").app.slider[0].value
    assert shown == pytest.approx(belief.interval(0.5), abs=0.005)
    assert page.set("prior-way", "Mean").app.slider[0].value == pytest.approx(belief.mean(), abs=0.005)
    page.set("prior-mean", 0.2).set("prior-precision", 5.0)
    assert page.set("prior-way", "Presets").app.get_by_key("prior-preset").value == "Probably low"
    page.set("prior-way", "(a, b)").set("ModelSpec-a", 4.0)
    assert page.set("prior-way", "Interval").app.slider[0].value == (0.23, 0.77)
    page.set("prior-between-0.9", (0.4, 0.4))
    assert "two rising numbers" in page.text and (page["a"], page["b"]) == (4, 4)


def test_a_large_gap_is_closed_in_one_click_and_none_of_it_is_matrix_work(page, monkeypatch):
    assert "which is close" in page.text and not page.app.warning
    page.run("Table over ranges").run("Compare priors")
    monkeypatch.setattr(DenseSolver, "at", lambda *_: pytest.fail("Matrices were built."))
    page.set("prior-between-0.9", (0.4, 0.6))
    assert "is only" in page.app.warning[0].value
    page.click("Use the exact construction")
    assert page["construction"] == "exact" and not page.app.warning
    for tab in TABS:
        page.run(tab)


def test_pinned_beliefs_are_drawn_beside_the_others(page):
    page.click("Pin to compare").set("prior-between-0.9", (0.2, 0.6)).run("Compare priors")
    assert page.figures[0][-1]["name"] == "Pinned: Beta(1, 1)"
    medians = page.app.dataframe[0].value.set_index("Prior")["Median of R²"].astype(float)
    assert list(medians)[:2] == pytest.approx([0.39, 0.5], abs=0.02)
    assert medians["Vague"] > 0.99 and medians["Penalised complexity (PC)"] > 0.9
    assert len(page.click("Beta(1, 1)").app.dataframe[0].value) == 3


def test_the_response_changes_nothing(page):
    frame = simulated_frame(30)
    shown = []
    for other in (frame, frame.assign(y=1000 * frame.y.to_numpy()[::-1]), frame.assign(x1=frame.x2**2)):
        page.upload(other)
        shown.append((page.text, page.figures, page.run("Simulated maps").figures))
        page.tab = TABS[0]
    assert shown[0] == shown[1] != shown[2]


def test_the_shares_and_the_range_are_set_in_the_users_terms(page):
    page.upload(simulated_frame(30)).run("Shares").set("ModelSpec-concentration", 3.0)
    page.set("ModelSpec-allocation", "half").set("prior-fix-shares", True).set("prior-share-2", 80.0)
    assert page["shares"] == pytest.approx({"x1": 0.1, "x2": 0.1, "spatial": 0.8}) and page["concentration"] == 3
    assert page.set("ModelSpec-allocation", "pooled")["shares"] is None
    page.run("Range").set("prior-range-median", 2.0).set("ModelSpec-range_log_sd", 0.5)
    assert "median 2 " in page.text and "look like noise, is over 99%" in page.text


def test_the_other_priors_and_settings(page):
    page.upload(simulated_frame(30)).run("Compare priors").set("ModelSpec-prior", "pc")
    page.set("ModelSpec-pc_range", 40.0).set("prior-pc-units", True).set("ModelSpec-pc_sd", 2.5)
    page.run("More settings").set("ModelSpec-intercept_mean", 3.0).set("ModelSpec-noise_shape", 0.0)
    assert "cannot be 0" in page.text and page["noise_shape"] == 0.1
    assert all(words in page.text for words in ("below 40 ", "above 2.5 units of y", "mean 3 "))
    page.click("Use the R2D2 prior").set("prior-between-0.9", (0.2, 0.6)).set(
        "ModelSpec-r2_distribution", "kumaraswamy"
    )
    assert page["construction"] == "exact" and "Kumaraswamy" in page.text and "between 0.20 and 0.60" in page.text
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


def test_in_a_browser_the_gap_is_on_the_first_screen_and_the_table_downloads(server, visit):
    page = visit(f"{server.url}/prior")
    page.get_by_text("Presets", exact=True).click()
    page.get_by_text("Near one half").click()
    expect(page.get_by_role("button", name="Use the exact construction")).to_be_in_viewport()
    page.get_by_role("tab", name="Table over ranges").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the table").click()
    assert download.value.path().read_text(encoding="utf-8-sig").startswith("rho,alpha,beta,mean_w,var_w")
