"""The Prior page's tabs on the other priors, and on the settings that few need to change."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.parts.prior.view import PriorView
from pages.parts.text import described, md
from pages.parts.widgets import chart, synced
from pages.parts.workspace import PRIOR_SETTINGS, Workspace
from r2d2core.base.errors import InputError
from r2d2core.base.text import number
from r2d2core.model.prior import PRIORS
from r2d2core.present.plots.prior import r2_bands
from r2d2core.priors import elicitation
from r2d2core.priors.description import describe_priors
from r2d2core.priors.pc import PC_RANGE_FRACTION
from r2d2core.priors.r2_family import fraction, r2_family
from r2d2core.priors.r2d2 import R2D2
from r2d2core.priors.simulation import Induced

_FAMILIES = {"beta": "Beta", "kumaraswamy": "Kumaraswamy (exact construction only)"}


def compare_priors(view: PriorView) -> None:
    controls, figure = st.columns([2, 3], gap="large")
    possible = {}
    for prior in PRIORS:
        with suppress(InputError):
            possible[prior] = view.variant(prior=prior)
    with controls:
        captions = [PRIORS[prior].caption for prior in possible]
        view.field("prior", "The prior to fit", choices=list(possible), widget=st.radio, captions=captions)
        for label in [prior.short_label for name, prior in PRIORS.items() if name not in possible]:
            st.caption(f"The {label} prior is not offered, because it needs a kernel with a range.")
        if "pc_range" in view.model.prior.settings and view.model.fields:
            _tail_statements(view)
        if "coefficient_variance" in view.model.prior.settings:
            view.field("coefficient_variance", "Variance of a standardised coefficient", step=10.0)
            _side_by_side(view, variance_shape="Other variances: shape", variance_scale="Other variances: scale")
    with figure:
        beliefs = {view.belief_words: possible.pop(R2D2.name)} | view.pinned()
        priors = {f"R2D2, {name}": other.induced for name, other in beliefs.items() if other.possible}
        priors |= {PRIORS[prior].label: other.induced for prior, other in possible.items()}
        st.markdown(
            "**The R² that each prior induces.** A prior that is vague about each variance is seldom vague about R²."
        )
        chart(r2_bands({name: induced.r2 for name, induced in priors.items()}), key="prior-bands")
        st.dataframe(pd.DataFrame([_summary(name, induced) for name, induced in priors.items()]), hide_index=True)


def more_settings(view: PriorView) -> None:
    controls, description = st.columns([2, 3], gap="large")
    with controls:
        taken = view.model.family.settings
        if view.model.prior.takes_belief and not view.model.family.simulated_r2 and not view.spec.belief:
            label, save = "Family of the belief about R²", partial(_change_family, view)
            view.field("r2_distribution", label, labels=_FAMILIES, widget=st.radio, save=save)
        if "noise_shape" in taken:
            _side_by_side(view, noise_shape="Noise variance: shape", noise_scale="Noise variance: scale")
        if view.model.family.parameters:
            _dispersion(view)
        _side_by_side(view, intercept_mean="Intercept: mean", intercept_variance="Intercept: variance")
        if "raw_response" in taken:
            view.field("raw_response", "Apply these two in the response's own units")
    with description:
        st.markdown("**The priors that will be fitted**\n\n" + described(describe_priors(view.spec, view.design)))
        reset_button(view.workspace)


def _dispersion(view: PriorView) -> None:
    family, (left, right) = view.model.family, st.columns(2)
    first = family.parameters[0]
    name = first.prior_on or first.heading
    view.field("dispersion_median", f"{name}: median", place=left, placeholder=number(first.median), step=0.5)
    view.field("dispersion_log_sd", "Sd of its log", place=right, placeholder=number(first.log_sd), step=0.1)
    if "baseline" in family.settings:
        rate = view.model.overall_rate / view.design.response.whole
        view.field("baseline", f"Baseline {family.words.mean}", placeholder=number(rate), step=float(f"{rate / 5:.1g}"))


def reset_button(workspace: Workspace) -> None:
    st.button("Reset the prior to its defaults", on_click=workspace.spec.reset, args=PRIOR_SETTINGS)


def _change_family(view: PriorView, family: str) -> None:
    """The same (a, b) means something else in the other family, so the 90% interval is what carries over."""
    changes = {"r2_distribution": family} | ({"construction": "exact"} if family == "kumaraswamy" else {})
    low, high = elicitation.interval(view.belief)
    belief = elicitation.from_interval(low, high, family=type(r2_family(view.spec.replace(**changes)).members[0]))
    view.change(a=belief.a, b=belief.b, **changes)


def _tail_statements(view: PriorView) -> None:
    spec, sites = view.spec, view.design.sites
    bound, chance = st.columns([2, 1])
    default = number(PC_RANGE_FRACTION * sites.scale)
    view.field("pc_range", f"The range (ρ) is below, {md(sites.unit)}", place=bound, placeholder=default)
    view.field("pc_range_probability", "With chance", place=chance, step=0.01)
    bound, chance = st.columns([2, 1])
    with bound:
        if not view.model.family.relative_variances:
            label = f"The spatial sd is above, in {view.model.family.words.predictor}"
            view.field("pc_sd_ratio" if spec.pc_sd is None else "pc_sd", label, step=1.0)
        elif spec.pc_sd is None:
            view.field("pc_sd_ratio", "The spatial sd is above, in noise sds", step=1.0)
        else:
            scale = view.model.family.predictor_words(view.design.response.label)
            view.field("pc_sd", f"The spatial sd is above, in {md(scale)}")
    view.field("pc_sd_probability", "With chance", place=chance, step=0.01)
    if not view.model.family.relative_variances:
        return
    synced(
        st.toggle,
        "Give that bound in the units of the response",
        key="prior-pc-units",
        value=spec.pc_sd is not None,
        save=lambda own: view.change(pc_sd=spec.pc_sd_ratio if own else None),
        help="The response's sd is then used to convert your bound. Nothing else on this page depends on the response.",
    )


def _side_by_side(view: PriorView, **labels: str) -> None:
    for column, (name, label) in zip(st.columns(len(labels)), labels.items(), strict=True):
        view.field(name, label, place=column)


def _summary(name: str, induced: Induced) -> dict[str, str]:
    low, median, high = map(fraction, np.quantile(induced.r2, [0.05, 0.5, 0.95]))
    return {
        "Prior": name,
        "Median of R²": median,
        "90% of R²": f"{low} to {high}",
        "Median of W": number(np.median(induced.w)),
    }
