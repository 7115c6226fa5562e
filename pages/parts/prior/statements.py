"""Taking a statement into the spec and its record, and giving it back to the control that it came from."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts.prior.carried import confirm
from pages.parts.prior.refusals import refusal, refusing
from pages.parts.prior.view import PriorView
from r2d2core.model.statement import Statement
from r2d2core.priors import elicitation
from r2d2core.priors.asking import quantiles
from r2d2core.priors.asking.answer import Elicited
from r2d2core.priors.asking.record import in_force, record
from r2d2core.priors.r2_family import Beta, Shaped

BELIEF = "belief"
"""The place of a refusal beside the controls of the belief."""


def state(view: PriorView, elicited: Elicited, name: str = "") -> None:
    """Who gave the last statement on this topic, and why, stay until they are edited."""
    spec = view.saved_spec()
    last = next((each for each in spec.statements if (each.topic, each.name) == (elicited.topic, name)), None)
    view.save(record(spec, elicited, name=name, who=last.who if last else "", why=last.why if last else ""))
    if elicited.topic == "r2":
        st.session_state[f"prior-doubtful-{name}"] = bool(elicited.warnings)
        confirm(view)


def standing(view: PriorView, topic: str, name: str = "") -> Statement | None:
    """The statement that the prior now rests on, if there is one."""
    own = (each for each in view.spec.statements if (each.topic, each.name) == (topic, name))
    return next((each for each in own if in_force(view.spec, each)), None)


def receive(view: PriorView, sent: dict[str, Any]) -> None:
    """From the browser, which sends what was said and never its own fit."""
    st.session_state["prior-serial"] = sent["serial"]
    way, answers, family = sent["way"], sent["answers"], type(view.belief.members[0])
    with refusing(BELIEF):
        if way == "roulette":
            state(view, quantiles.from_roulette(answers["chips"]), sent["name"])
        elif way == "quantiles":
            points = dict(zip(answers["chances"], answers["values"], strict=True))
            state(view, quantiles.from_quantiles(points), sent["name"])
        elif way == "interval" and family is Beta:
            state(view, quantiles.from_bounds(*answers["values"]), sent["name"])
        else:
            _state_shapes(view, way, answers["values"], family, sent["name"])


def control_state(view: PriorView, name: str, way: str | None) -> dict[str, Any]:
    last = standing(view, "r2", name) if way else None
    message = refusal(BELIEF)
    return {
        "way": way,
        "answers": last and _shown_answers(last.answers, way),
        "fitted": last.fitted if last and last.answers.get("method") not in ("interval", "shapes") else "",
        "doubtful": st.session_state.get(f"prior-doubtful-{name}", False),
        "message": message and f"{message} The last valid belief stays.",
        "serial": st.session_state.get("prior-serial"),
    }


def _state_shapes(view: PriorView, way: str, values: list[float], family: type[Shaped], name: str) -> None:
    first, second = values
    if way == "interval":
        belief = elicitation.from_interval(first, second, family=family)
    else:
        belief = elicitation.from_mean(first, second, family) if way == "mean" else family(first, second)
    if family is Beta:
        elicited = quantiles.from_shapes(belief.a, belief.b)
        if way == "mean":
            stated = f"R² has the mean {first:g}, with a precision of {second:g}."
            elicited = replace(elicited, stated=stated, fitted=f"{belief.name} fits exactly.")
        state(view, elicited, name)
    else:
        view.change(a=belief.a, b=belief.b)
        confirm(view)


def _shown_answers(answers: dict[str, Any], way: str | None) -> dict[str, Any] | None:
    """As the way's controls hold them, if they can. A record that was loaded may hold anything."""
    try:
        if way == answers["method"] == "roulette" and answers["edges"] == [edge / 10 for edge in range(11)]:
            return {"chips": [float(count) for count in answers["chips"]]} if len(answers["chips"]) == 10 else None
        if way == answers["method"] == "quantiles":
            chances, values = (
                [float(number) for number in column] for column in zip(*answers["quantiles"], strict=True)
            )
            return {"chances": chances, "values": values}
        if way == answers["method"] == "interval" and answers["probability"] == 0.9:
            return {"values": [float(answers["low"]), float(answers["high"])]}
    except (KeyError, TypeError, ValueError):
        pass
    return None
