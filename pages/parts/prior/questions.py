"""Plain questions about location: how much of the explained part it is, and how far it reaches."""

import numpy as np
import streamlit as st

from pages.parts.prior.refusals import refusing, show_refusal
from pages.parts.prior.statements import standing, state
from pages.parts.prior.view import PriorView
from pages.parts.text import md
from pages.parts.widgets import synced
from r2d2core.base.text import number
from r2d2core.priors.asking.location import from_distance, from_location_share
from r2d2core.priors.r2_family import Beta, interval
from r2d2core.priors.shares import dirichlet_weights

_SHARE, _DISTANCE = "location-share", "distance"


def ask_location_share(view: PriorView) -> None:
    weights = dirichlet_weights(view.model)
    own = weights[view.model.names.index("spatial")]
    share = Beta(own, weights.sum() - own)
    st.markdown("**How much of the explained part is location?**")
    synced(
        st.slider,
        "I am 90% sure that it is between",
        key="prior-location",
        value=tuple(int(np.clip(round(100 * end), 1, 99)) for end in interval(share)),
        save=refusing(_SHARE)(lambda ends: state(view, from_location_share(ends[0] / 100, ends[1] / 100))),
        min_value=1,
        max_value=99,
        format="%d%%",
    )
    show_refusal(_SHARE)
    last = standing(view, "location")
    st.caption(md(f"So it is as likely to be above {share.quantile(0.5):.0%} as below. {last.fitted if last else ''}"))


def ask_distance(view: PriorView, low: float, middle: float, high: float) -> None:
    """The three distances are the present prior's 5%, 50% and 95% points."""
    unit, last = view.design.sites.unit, standing(view, "range")
    said = last.answers.get("low") if last and last.answers.get("high") is None else None
    st.markdown("**How far apart are sites that are nearly unrelated?**")
    synced(
        st.number_input,
        f"My best guess, {md(unit)}",
        key="prior-distance",
        value=float(said if isinstance(said, int | float) else f"{middle:.3g}"),
        save=refusing(_DISTANCE)(lambda distance: state(view, from_distance(view.model, distance))),
        step=float(f"{middle / 5:.1g}"),
        format="%g",
        help="The distance at which the correlation, beyond what the covariates explain, has fallen to 0.05.",
    )
    show_refusal(_DISTANCE)
    st.caption(md(f"So under {number(low)} {unit} would be a 1 in 20 surprise, as would over {number(high)}."))
