"""The Prior page's tab on the record: who stated what, when and why."""

from functools import partial

import streamlit as st

from pages.parts.prior.carried import confirm
from pages.parts.prior.refusals import refusing, show_refusal
from pages.parts.prior.view import PriorView
from pages.parts.text import described, md
from pages.parts.widgets import download, synced, upload
from r2d2core.base.errors import InputError
from r2d2core.model.components import build_model
from r2d2core.priors.asking.record import RECORD_FILE, read_record, record_bytes, record_rows
from r2d2core.priors.density import build_prior
from r2d2core.priors.description import describe_priors

_LOADING = "record"


def record(view: PriorView) -> None:
    entries, files = st.columns([3, 2], gap="large")
    with entries:
        st.markdown(
            "Each statement on this page is recorded. The record is saved with the fit and shown in its report."
        )
        if not view.spec.statements:
            st.caption("Nothing has been stated yet.")
        for index, row in enumerate(record_rows(view.spec)):
            with st.container(border=True):
                _entry(view, index, row)
    with files:
        st.markdown("**The priors that result**\n\n" + described(describe_priors(view.spec, view.design)))
        download("Download the record", partial(record_bytes, view.spec), RECORD_FILE)
        load = refusing(_LOADING)(lambda _, content: _load(view, content))
        upload("Load a record, in place of the present prior", key="prior-record", types=["json"], save=load)
        show_refusal(_LOADING)


def _entry(view: PriorView, index: int, row: dict[str, str]) -> None:
    st.markdown(f"**{md(row['About'])}.** {md(row['Stated'])}")
    st.caption(md(f"{row['Fit']} Stated {row['When']}. {row['Status']}."))
    place = f"statement-{index}"

    @refusing(place)
    def annotate(part: str, text: str) -> None:
        statements = list(view.saved_spec().statements)
        statements[index] = statements[index].replace(**{part: text})
        view.change(statements=statements)

    who, why = st.columns([1, 2])
    synced(who.text_input, "Who", key=f"prior-who-{index}", value=row["Who"], save=partial(annotate, "who"))
    synced(why.text_area, "Why", key=f"prior-why-{index}", value=row["Why"], save=partial(annotate, "why"), height=68)
    show_refusal(place)


def _load(view: PriorView, content: bytes) -> None:
    settings = read_record(content)
    try:
        spec = view.spec.replace(**settings)
        build_prior(build_model(spec, view.design))
    except InputError as error:
        raise InputError(f"That record does not suit this model, so the prior stays as it was. {error}") from None
    view.save(spec)
    confirm(view)
