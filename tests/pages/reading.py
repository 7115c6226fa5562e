"""Reading what a page shows."""

import json


def words(elements):
    """The text of some elements, without the marks that keep it from being read as Markdown."""
    return "\n".join(element.value for element in elements).replace("\\", "").replace("\u2060", "")


def figures(app):
    return [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]


def show(app, page, tab=None):
    """Go to a page, which must not raise."""
    if tab:
        app.session_state[f"{page}-tab"] = tab
    app.switch_page(f"pages/{page}.py").run()
    assert not app.exception
    return app


def upload(app, name, content):
    app.file_uploader[0].upload(name, content).run()
    assert not app.exception
    return app
