"""The Prior page's tabs on how the signal is divided, and on how far correlation reaches."""

import math
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from pages.parts.prior.questions import ask_distance, ask_location_share
from pages.parts.prior.refusals import refusing, show_refusal
from pages.parts.prior.view import PriorView
from pages.parts.text import md
from pages.parts.widgets import chart, synced
from r2d2core.base.text import number
from r2d2core.model.names import component_words, parameter_words
from r2d2core.model.prior import log_range_mean
from r2d2core.present.plots.intervals import interval_plot
from r2d2core.present.plots.prior import distance_circles, prior_densities
from r2d2core.present.plots.theme import PRIOR
from r2d2core.priors.asking.location import unrelated_distance
from r2d2core.priors.description import describe_kernel
from r2d2core.priors.shares import draw_log_shares, mean_shares
from r2d2core.priors.simulation import DEFAULT_DRAWS, kernel_parameters
from r2d2core.priors.spacing import range_sentence, typical_spacing
from r2d2core.results.quantiles import quantiles

_ALLOCATIONS = {
    "pooled": "One share for all the covariates",
    "separate": "A share for each covariate",
    "half": "A share for each, and half to the spatial effect",
}
_SHARE_LIMITS = (0.01, 99.99)


def shares(view: PriorView) -> None:
    if not view.model.prior.takes_belief:
        st.markdown("Only the R2D2 prior divides the signal into shares. This prior treats each variance on its own.")
        return
    st.markdown("R² says how much is explained. The shares say by what: covariates, groups or location.")
    model, (controls, figure) = view.model, st.columns([2, 3], gap="large")
    labels = [component_words(name) for name in model.names]
    with controls:
        if len(labels) > 1 and "spatial" in model.names and view.spec.shares is None:
            ask_location_share(view)
    with controls.expander("Other ways to set the shares", expanded=view.spec.shares is not None):
        view.field(
            "allocation",
            "How the signal is divided",
            labels=_ALLOCATIONS,
            widget=st.radio,
            save=lambda allocation: view.change(allocation=allocation, shares=None, location_share=None),
        )
        if len(labels) > 1:
            _share_controls(view, labels)
    with figure:
        st.markdown("**Each part's share of the signal (φ)**, as a prior median and 95% interval.")
        draws = np.exp(draw_log_shares(model, np.random.default_rng(view.settings.seed), DEFAULT_DRAWS))
        table = pd.DataFrame(quantiles(draws))
        plot = interval_plot(labels, table, "Share of the signal", shares=True)
        chart(plot.update_traces(marker_color=PRIOR, error_x_color=PRIOR), key="prior-shares")


def spatial_range(view: PriorView) -> None:
    described = "\n\n".join(f"**{md(name)}.** {md(text)}" for name, text in describe_kernel(view.model).items())
    if not view.model.kernel.has_range:
        st.markdown("This model has no range to set. The kernel is chosen on the Data page.\n\n" + described)
        return
    st.markdown("The range says how far apart two sites can be and still be alike, beyond what the covariates explain.")
    sites, (controls, circles, figure) = view.design.sites, st.columns(3, gap="medium")
    distances = unrelated_distance(view.model)
    with circles:
        chart(distance_circles(sites, *distances), key="prior-circles")
    with controls:
        if "range_median" in view.model.prior.settings:
            ask_distance(view, *distances)
            with st.expander("Set the range (ρ) itself"):
                _range_controls(view)
        else:
            label = view.model.prior.short_label
            st.caption(f"The {label} prior sets the range by a statement of its own, under *Compare priors*.")
        st.markdown(described)
    with figure:
        cells = view.ensemble.cells
        drawn = kernel_parameters(view.model, cells.reshape(-1, cells.shape[-1]))
        spacing, reach = typical_spacing(sites), drawn.get("practical_range", drawn["rho"])
        samples = {"Range (ρ)": drawn["rho"]}
        if "practical_range" in drawn:
            samples[parameter_words("practical_range")] = reach
        marks = {"Site spacing": spacing, "Study area": sites.scale}
        chart(prior_densities(samples, f"Distance, {sites.unit}", marks), key="prior-range")
        st.markdown(md(range_sentence(sites, spacing, reach)))


def _share_controls(view: PriorView, labels: list[str]) -> None:
    present = dict(zip(view.model.names, mean_shares(view.model).tolist(), strict=True))
    fixed = view.spec.shares is not None
    synced(
        st.toggle,
        "Fix the shares",
        key="prior-fix-shares",
        value=fixed,
        save=lambda fix: view.change(shares=present if fix else None, location_share=None),
        help="The data then have no say in them. When you change one, the others make up the rest in proportion.",
    )
    if not fixed:
        view.field("concentration", "Concentration: larger holds the shares tighter", step=0.5)
        return

    def save(name: str, percentage: float) -> None:
        rest = (1 - percentage / 100) / sum(share for other, share in present.items() if other != name)
        view.change(shares={other: share * rest for other, share in present.items()} | {name: percentage / 100})

    columns = st.columns(2)
    for index, (name, label) in enumerate(zip(present, labels, strict=True)):
        synced(
            columns[index % 2].number_input,
            f"{md(label)}, %",
            key=f"prior-share-{index}",
            value=float(np.clip(round(100 * present[name], 2), *_SHARE_LIMITS)),
            save=partial(save, name),
            min_value=_SHARE_LIMITS[0],
            max_value=_SHARE_LIMITS[1],
            step=5.0,
            format="%g",
        )


def _range_controls(view: PriorView) -> None:
    sites = view.design.sites
    median = sites.scale * math.exp(log_range_mean(view.spec, sites))
    synced(
        st.number_input,
        f"Median range (ρ), {md(sites.unit)}",
        key="prior-range-median",
        value=float(f"{median:.4g}"),
        save=refusing("range_median")(lambda new: view.change(range_median=new)),
        step=float(f"{median / 5:.1g}"),
        format="%g",
        help=f"Your best guess. The longer side of the study area is {number(sites.scale)}.",
    )
    show_refusal("range_median")
    view.field("range_log_sd", "How unsure (sd of log ρ)", step=0.25)
