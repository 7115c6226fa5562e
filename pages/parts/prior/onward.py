"""How far the prior is from the belief, the choice of construction that follows, and the way to the next page."""

import streamlit as st

from pages.parts.prior.view import PriorView
from pages.parts.shell import go_to, next_step
from pages.parts.text import md
from pages.parts.widgets import folded
from r2d2core.base.text import number
from r2d2core.priors.count_r2 import count_r2_words
from r2d2core.priors.description import measure_gap
from r2d2core.priors.dispersion import link_r2_words
from r2d2core.priors.example import COVARIATES, SITES

_CONSTRUCTIONS = {"published": "Published", "exact": "Exact"}
_CONSTRUCTION_HELP = (
    "The published prior is the paper's. It is an approximation, which widens your belief. The exact one is this "
    "project's extension, and gives R² just the distribution that you state."
)


def construction(view: PriorView) -> None:
    """Or, where R² is simulated and there is only one construction, the baseline at which it is."""
    family = view.model.family
    if family.simulated_r2:
        rate, meaning = view.model.overall_rate, md(count_r2_words(view.model))
        st.caption(meaning)
        view.field("baseline", f"Baseline {family.words.mean}", placeholder=number(rate), step=float(f"{rate / 5:.1g}"))
        return
    if meaning := link_r2_words(view.model):
        st.caption(md(meaning))
    label = "How your belief becomes a prior (construction)"
    view.field("construction", label, labels=_CONSTRUCTIONS, widget=st.segmented_control, help=_CONSTRUCTION_HELP)


def lead_on(view: PriorView) -> None:
    gap, simulated = measure_gap(view.spec, view.induced.r2), view.model.family.simulated_r2
    choice = gap.large and not simulated and view.workspace.has_data
    if choice:
        st.warning(
            f"The published prior, an approximation, is only {gap.inside:.0%} sure of your 90% interval. "
            "The exact prior matches your belief. Choose one to go on."
        )
    elif gap.large:
        st.warning(md(f"{gap.sentence} {gap.advice}"))
    elif simulated or gap.inside is None:
        st.caption(md(gap.sentence))
    with st.container(horizontal=True, vertical_alignment="center"):
        if choice:
            for name in ("exact", "published"):
                kind = "primary" if name == "exact" else "secondary"
                if st.button(f"Next: fit the model with the {name} prior", key=f"go-fit-{name}", type=kind):  # type: ignore[arg-type]
                    view.change(construction=name)
                    go_to("fit")
        elif view.workspace.has_data:
            next_step("fit", "Next: fit the model")
            family = view.model.family
            overall = "baseline" in family.settings and view.spec.baseline is None
            used = f"Only the response's overall {family.words.mean} is used" if overall else "The response is not used"
            st.caption(f"Drawn for the covariates and sites of your {len(view.design):,} rows. {used}.")
        else:
            next_step("data", "Choose your data")
            st.caption(
                f"Until then, drawn for the paper's simulated design: {SITES} sites and {COVARIATES} covariates."
            )
    if notes := view.ensemble.notes:
        folded("These figures are approximate").caption(md(" ".join(notes)))
