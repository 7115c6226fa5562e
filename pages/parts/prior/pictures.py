"""For those who would rather judge a picture: data simulated on their own sites at several values of R²."""

from string import ascii_uppercase

import numpy as np
import streamlit as st

from pages.parts.caching import cached
from pages.parts.prior.refusals import refusing
from pages.parts.prior.statements import BELIEF, standing, state
from pages.parts.prior.view import PriorView
from pages.parts.text import explained, md
from pages.parts.widgets import chart, synced
from r2d2core.base.arrays import Ints
from r2d2core.model.design import Design
from r2d2core.present.plots.prior import simulated_data_maps
from r2d2core.priors.asking.pictures import Simulated, simulate_data
from r2d2core.priors.asking.quantiles import from_plausible

_EXAMPLE = "prior-example"
_QUESTIONS = {"low": "The noisiest that your data could be", "high": "The most orderly that they could be"}


def mark_plausible(view: PriorView, name: str) -> None:
    """The belief changes once both ends are marked."""
    if not view.design.sites.located:
        st.caption("These rows have no coordinates, so there is nothing to map. Choose another way.")
        return
    with explained(stop=False):
        letters = dict(zip(_simulated(view).r2.tolist(), ascii_uppercase, strict=False))
        last = standing(view, "r2", name)
        saved = last.answers if last and last.answers.get("method") == "pictures" else {}
        half_marked = st.session_state.setdefault(f"prior-marks-{name}", {})
        marks = {end: saved.get(end) for end in _QUESTIONS} | half_marked

        @refusing(BELIEF)
        def mark(end: str, r2: float) -> None:
            half_marked[end] = r2
            low, high = (marks | half_marked).values()
            if low is not None and high is not None:
                state(view, from_plausible(low, high), name)
                half_marked.clear()

        for end, question in _QUESTIONS.items():
            synced(
                st.segmented_control,
                question,
                key=f"prior-plausible-{end}",
                value=marks[end] if marks[end] in list(letters) else None,
                save=lambda r2, end=end: mark(end, r2),
                options=list(letters),
                format_func=letters.__getitem__,
                required=True,
            )


def show_maps(view: PriorView) -> None:
    if not view.design.sites.located:
        return
    with explained(stop=False):
        simulated, family = _simulated(view), view.model.family
        titles = [f"{letter}: R² {r2:g}" for letter, r2 in zip(ascii_uppercase, simulated.r2, strict=False)]
        rows, when = _one_time(view.design)
        figure = simulated_data_maps(view.design.sites, dict(zip(titles, simulated.response, strict=True)), rows)
        chart(figure, key="prior-pictures")
        with st.container(horizontal=True, vertical_alignment="center"):
            what = f"Simulated {family.words.mean}s" if family.simulated_r2 else "Simulated values"
            what += f" on the {family.r2_scale} scale" if family.r2_scale else ""
            st.caption(
                f"{what} at these sites{md(when)}, with one pattern under less and less noise. Covariates that change "
                f"from site to site look like noise on a map. {md(' '.join(simulated.notes))}"
            )
            example = {_EXAMPLE: st.session_state.get(_EXAMPLE, 0) + 1}
            st.button("Another example", on_click=st.session_state.update, args=(example,))


def _one_time(design: Design) -> tuple[Ints | slice, str]:
    """The rows of the time that has most, and its words. A site's average over all times would hide the noise."""
    if (timeline := design.timeline) is None:
        return slice(None), ""
    fullest = int(np.bincount(timeline.index).argmax())
    return np.flatnonzero(timeline.index == fullest), f" at one time ({timeline.labels[fullest]})"


def _simulated(view: PriorView) -> Simulated:
    pick = st.session_state.get(_EXAMPLE, 0)
    simulate = cached(simulate_data, (view.signals_key, pick))
    return simulate(view.model, view.ensemble, seed=view.settings.seed, pick=pick)
