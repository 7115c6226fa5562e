"""Driving the Prior page without a browser."""

import json

import streamlit as st

from pages.parts.prior import live

TABS = ["Table over ranges", "Shares", "Range", "Simulated maps", "Compare priors", "Record", "More settings"]


class PriorPage:
    """AppTest cannot click a tab, so the open one is named before each run."""

    def __init__(self, app, workspace, monkeypatch):
        self.app, self.workspace, self.tab = app.switch_page("pages/prior.py"), workspace, TABS[0]
        self.sent, self._unheard = {}, []
        monkeypatch.setattr("pages.parts.prior.view._DRAWS", 20_000)
        monkeypatch.setattr("r2d2core.priors.ensemble._SIGNALS", (240, 5000))
        monkeypatch.setattr(live, "mount", self._mount)

    def _mount(self, part, data, on_statement=None):
        """Stands in for the browser: it keeps what the component is sent, and passes on what `say` was given."""
        self.sent[part] = json.loads(json.dumps(data, allow_nan=False))
        if on_statement and self._unheard:
            on_statement(self._unheard.pop())
            st.rerun()

    def say(self, way, name="", **answers):
        self._unheard.append({"way": way, "name": name, "answers": answers, "serial": "1"})
        return self.run()

    @property
    def controls(self):
        return self.sent["controls"]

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
