"""More than one belief: named ones that are pooled for the fit, and pinned ones that are only drawn."""

from functools import partial

import streamlit as st

from pages.parts.prior.refusals import refusing, show_refusal
from pages.parts.prior.view import MAX_PINNED, PriorView
from pages.parts.text import md
from pages.parts.widgets import settings_menu, synced
from r2d2core.base.errors import InputError
from r2d2core.model.prior import BELIEF_SETTINGS
from r2d2core.priors.asking.record import drop_belief

_WHOSE, _POOL = "prior-whose", "pool"


def choose_belief(view: PriorView) -> str:
    """The name of the belief that the controls edit, which is empty unless there is a pool."""
    names = list(view.spec.belief)
    if not names:
        return ""
    if st.session_state.get(_WHOSE) not in names:
        st.session_state[_WHOSE] = names[0]
    weights = dict(zip(names, view.belief.weights, strict=True))
    chosen = st.pills("Whose belief", names, format_func=md, required=True, wrap=True, key=_WHOSE) or names[0]
    st.caption(f"It has {weights[chosen]:.0%} of the weight in the pool, and the fit uses the pool.")
    return chosen


def tools(view: PriorView) -> None:
    with st.container(horizontal=True, gap="small"):
        with settings_menu("prior-pool", "Several beliefs", ":material/group:"), st.container(width=320):
            _edit_pool(view)
        _pins(view)


def _edit_pool(view: PriorView) -> None:
    st.markdown("Give each person, or each possibility, a belief and a weight. The fit uses their weighted mixture.")
    for index, name in enumerate(view.spec.belief):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            synced(
                st.number_input,
                f"Weight of {md(name)}",
                key=f"prior-weight-{index}",
                value=float(view.spec.belief_weight.get(name, 1)),
                save=refusing(_POOL)(partial(_weigh, view, name)),
                step=1.0,
                format="%g",
            )
            st.button("Remove", key=f"prior-drop-{index}", on_click=_remove, args=(view, name))
    with st.form("prior-add", border=False, clear_on_submit=True):
        if not view.spec.belief:
            st.text_input("Name of the present belief", "Mine", key="prior-first-name")
        st.text_input("Name of another belief", key="prior-new-name", placeholder="Such as a colleague's name")
        st.form_submit_button("Add it", on_click=refusing(_POOL)(partial(_add, view)))
    show_refusal(_POOL)


def _add(view: PriorView) -> None:
    """The new belief starts flat. A single belief becomes the first of the pool, with its entry in the record."""
    spec, name = view.saved_spec(), st.session_state["prior-new-name"].strip()
    if not spec.belief:
        if spec.r2_distribution != "beta":
            raise InputError("Only Beta beliefs are pooled. Choose the family Beta under More settings.")
        first = st.session_state["prior-first-name"].strip()
        renamed = [each.replace(name=first) if each.topic == "r2" else each for each in spec.statements]
        spec = spec.replace(belief={first: (spec.a, spec.b)}, a=1, b=1, statements=renamed)
    if not name or name in spec.belief:
        raise InputError("Each belief needs a name of its own. Type another.")
    view.save(spec.replace(belief=spec.belief | {name: (1, 1)}))
    st.session_state[_WHOSE] = name


def _weigh(view: PriorView, name: str, weight: float) -> None:
    view.change(belief_weight=view.saved_spec().belief_weight | {name: weight})


def _remove(view: PriorView, name: str) -> None:
    """A pool of one is that belief alone."""
    spec = drop_belief(view.saved_spec(), name)
    if len(spec.belief) == 1:
        ((last, (a, b)),) = spec.belief.items()
        kept = [each.replace(name="") for each in spec.statements if each.topic != "r2" or each.name == last]
        spec = spec.replace(belief={}, belief_weight={}, a=a, b=b, statements=kept)
    view.save(spec)


def _pins(view: PriorView) -> None:
    spec, pinned = view.spec, view.pinned()
    pin = spec.model_dump(mode="json", include=set(BELIEF_SETTINGS))
    pin |= {"construction": "exact"} if spec.r2_distribution == "kumaraswamy" else {}
    st.button(
        "Pin to compare",
        icon=":material/keep:",
        disabled=view.belief_words in pinned or len(pinned) >= MAX_PINNED,
        help=f"Keep this belief in the figures while you try others. Up to {MAX_PINNED} can be pinned.",
        on_click=view.save_pins,
        args=([*view.pins, pin],),
    )
    for index, name in enumerate(pinned):
        rest = view.pins[:index] + view.pins[index + 1 :]
        st.button(
            md(name), icon=":material/close:", type="tertiary", help="Unpin", on_click=view.save_pins, args=(rest,)
        )
