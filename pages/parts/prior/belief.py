"""The top of the Prior page: five ways to state one belief about R², and the R² that it really induces."""

from collections.abc import Callable
from functools import partial

import numpy as np
import streamlit as st

from pages.parts.prior.view import MAX_PINNED, PriorView
from pages.parts.text import md
from pages.parts.widgets import chart, synced
from r2d2core.base.text import number
from r2d2core.present.plots.prior import r2_overlay
from r2d2core.priors import elicitation
from r2d2core.priors.count_r2 import count_r2_words
from r2d2core.priors.description import measure_gap
from r2d2core.priors.elicitation import PRESETS
from r2d2core.priors.r2_family import Belief, belief_name, fraction
from r2d2core.priors.r2d2 import R2D2

SHAPE_LABELS = {"a": "Towards a high R² (a)", "b": "Towards a low R² (b)"}
_SLIDER = {"min_value": 0.01, "max_value": 0.99, "step": 0.01}
_PRECISION_HELP = "How sure you are. 2 is as unsure as a flat belief; 40 holds R² within about 0.13 of its mean."


def belief_controls(view: PriorView) -> None:
    if not view.model.prior.takes_belief:
        st.markdown(f"The fit will use the **{md(view.model.prior.label)}** prior, which takes no belief about R².")
        st.caption("Its settings are under *Compare priors*, below.")
        st.button("Use the R2D2 prior", on_click=view.change, kwargs={"prior": R2D2.name})
        return
    way = st.segmented_control(
        "State your belief as", list(_WAYS), default="Interval", required=True, key="prior-way", persist_state="session"
    )
    _WAYS[way](view)
    low, high = map(fraction, elicitation.interval(view.belief))
    mean, precision = elicitation.mean_and_precision(view.belief)
    st.markdown(
        f"**{md(belief_name(view.belief))}**: mean {fraction(mean)}, precision {number(precision)}, "
        f"90% between {low} and {high}."
    )
    _pin_controls(view)


def induced_r2(view: PriorView) -> None:
    r2, others = view.induced.r2, {f"Pinned: {name}": induced.r2 for name, induced in view.pinned_others().items()}
    chart(r2_overlay(r2, view.belief if view.model.prior.takes_belief else None, others), key="prior-r2")
    gap = measure_gap(view.spec, r2)
    if view.model.family.simulated_r2:
        st.markdown(md(gap.sentence))
        if gap.large:
            st.warning(md(gap.advice))
        _baseline(view)
        return
    if not gap.large:
        st.markdown(md(gap.sentence))
        return
    message, remedy = st.columns([2, 1], vertical_alignment="center")
    message.warning(md(gap.sentence))
    remedy.button(
        "Use the exact construction",
        on_click=view.change,
        kwargs={"construction": "exact"},
        help="This project's extension of the paper, which gives R² just the distribution that you state. "
        "You can switch back under *More settings*.",
    )


def _baseline(view: PriorView) -> None:
    meaning, control = st.columns([3, 1], vertical_alignment="center")
    meaning.caption(md(count_r2_words(view.model)))
    rate, label = view.model.overall_rate, f"Baseline {view.model.family.words.mean}"
    view.field("baseline", label, place=control, placeholder=number(rate), step=float(f"{rate / 5:.1g}"))


def _adopt(view: PriorView, elicit: Callable[..., Belief], *statement: float) -> None:
    belief = elicit(*statement, family=type(view.belief))
    view.change(a=belief.a, b=belief.b)


def _on_slider(value: float) -> float:
    return float(np.clip(round(value, 2), _SLIDER["min_value"], _SLIDER["max_value"]))


def _between(view: PriorView, label: str, probability: float) -> None:
    def save(ends: tuple[float, float]) -> None:
        _adopt(view, elicitation.from_interval, *ends, probability)

    ends = tuple(map(_on_slider, elicitation.interval(view.belief, probability)))
    synced(st.slider, label, key=f"prior-between-{probability}", value=ends, save=save, **_SLIDER)


def _quartiles(view: PriorView) -> None:
    _between(view, "Lower and upper quartile: it is even odds that R² is between", 0.5)
    st.caption(f"The median is then {fraction(float(view.belief.quantile(0.5)))}.")


def _mean(view: PriorView) -> None:
    mean, precision = (float(f"{value:.4g}") for value in elicitation.mean_and_precision(view.belief))
    left, right = st.columns([2, 1])
    save_mean = partial(_adopt, view, partial(elicitation.from_mean, precision=precision))
    synced(left.slider, "Expected R² (mean)", key="prior-mean", value=_on_slider(mean), save=save_mean, **_SLIDER)
    save, box = partial(_adopt, view, elicitation.from_mean, mean), partial(right.number_input, step=1.0, format="%g")
    synced(box, "Precision", key="prior-precision", value=precision, save=save, help=_PRECISION_HELP)


def _shapes(view: PriorView) -> None:
    for column, (name, label) in zip(st.columns(2), SHAPE_LABELS.items(), strict=True):
        view.field(name, label, place=column, step=0.5)


def _presets(view: PriorView) -> None:
    present = (view.spec.a, view.spec.b) if view.spec.r2_distribution == "beta" else None
    synced(
        st.pills,
        "The paper's choices of (a, b)",
        key="prior-preset",
        value=next((name for name, pair in PRESETS.items() if pair == present), None),
        save=lambda name: view.change(a=PRESETS[name][0], b=PRESETS[name][1], r2_distribution="beta"),
        required=True,
        options=list(PRESETS),
        wrap=True,
        format_func=lambda name: "{} ({:g}, {:g})".format(name, *PRESETS[name]),
    )


def _pin_controls(view: PriorView) -> None:
    spec, pinned = view.spec, view.pinned()
    pin = spec.model_dump(include={"a", "b", "r2_distribution"})
    pin |= {"construction": "exact"} if spec.r2_distribution == "kumaraswamy" else {}
    with st.container(horizontal=True, gap="small"):
        st.button(
            "Pin to compare",
            icon=":material/keep:",
            disabled=belief_name(view.belief) in pinned or len(pinned) >= MAX_PINNED,
            help=f"Keep this belief in the figures while you try others. Up to {MAX_PINNED} can be pinned.",
            on_click=view.save_pins,
            args=([*view.pins, pin],),
        )
        for index, name in enumerate(pinned):
            rest = view.pins[:index] + view.pins[index + 1 :]
            st.button(
                md(name), icon=":material/close:", type="tertiary", help="Unpin", on_click=view.save_pins, args=(rest,)
            )


_WAYS: dict[str, Callable[[PriorView], None]] = {
    "Interval": lambda view: _between(view, "I am 90% sure that R² is between", 0.9),
    "Quartiles": _quartiles,
    "Mean": _mean,
    "(a, b)": _shapes,
    "Presets": _presets,
}
