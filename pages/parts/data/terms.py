"""The formula without typing: each covariate's shape, interactions and slopes by group. It can be typed too."""

from collections.abc import Callable, Sequence
from itertools import combinations

import streamlit as st

from pages.parts.data.roles import assign, assign_terms, numeric_covariates, term_settings
from pages.parts.state import Draft
from pages.parts.text import md
from pages.parts.widgets import folded, synced
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.model.families import FAMILIES
from r2d2core.model.formula import shapes
from r2d2core.model.formula.settings import RIGHT_SIDE, formula_settings, formula_text
from r2d2core.model.formula.syntax import Group, Product, Slope
from r2d2core.tables.table import Table

_MOST_LISTED = 40
"""Covariates that get a control of their own. Pairs of more would be too many to choose from."""
_SHAPE_HELP = (
    "Log suits a positive, skewed covariate, where each doubling has the same effect. Curved lets the data choose the "
    "shape, and stays nearly straight unless they ask for more."
)
_FORMULA_HELP = "Such as `log(y) ~ s(x) + a*b + factor(k) + (x|g)`. Put a name with spaces in back-quotes."


def term_controls(workspace: Workspace, table: Table) -> None:
    spec, settings = workspace.spec, term_settings(workspace.spec)
    columns = [name for name in table.columns if name in shapes.covariate_columns(settings)]
    numeric = [name for name in columns if name in numeric_covariates(spec, table) and name not in spec["categorical"]]
    formula = _formula(spec)
    with folded("Curves, interactions and the formula"):
        if numeric:
            st.markdown("The shape of each effect", help=_SHAPE_HELP)
        for column in numeric[:_MOST_LISTED]:
            _choose_shape(spec, column)
        if len(columns) > _MOST_LISTED:
            st.caption(f"The first {_MOST_LISTED} covariates are offered here. Type the others into the formula.")
        variables = {name: shapes.variable_of(settings, name) for name in columns[:_MOST_LISTED]}
        pairs = [Product(pair) for pair in combinations(variables.values(), 2)]
        meaning = "The effect of each of the two depends on the other."
        _pick(spec, "Interactions", pairs, shapes.interactions(settings), _pair_words, meaning)
        slopes = [
            Slope(variables[name], Group((group,)))
            for group in spec["groups"]
            for name in numeric[:_MOST_LISTED]
            if name in variables
        ]
        meaning = "Each level of a group gets a slope of its own. It needs a numeric covariate and a group."
        _pick(spec, "Slopes by group", slopes, shapes.group_slopes(settings), _slope_words, meaning)
        _edit_formula(workspace, table, formula)
    if formula and (settings["smooth"] or settings["terms"]):
        st.code(formula, language=None, wrap_lines=True)


def _choose_shape(spec: Draft, column: str) -> None:
    def save(shape: str) -> None:
        assign_terms(spec, shapes.with_shape(term_settings(spec), column, shape))

    name, control = st.columns([1, 3], vertical_alignment="center", gap="xsmall")
    name.markdown(md(column))
    shape = shapes.shape_of(term_settings(spec), column)
    with control:
        synced(
            st.segmented_control,
            md(f"Shape of {column}"),
            key=f"shape-{column}",
            value=shape,
            save=save,
            options=list(shapes.SHAPES),
            format_func=lambda key: shapes.SHAPES[key].label,
            required=True,
            label_visibility="collapsed",
        )
        if shape is None:
            st.caption("As in the formula.")


def _pick(
    spec: Draft,
    label: str,
    offered: Sequence[Product | Slope],
    present: Sequence[Product | Slope],
    words: Callable[..., str],
    meaning: str,
) -> None:
    """Terms of one kind. Any that were typed are listed with those on offer."""
    choices = {term.text: words(term) for term in dict.fromkeys([*present, *offered])}

    def save(texts: list[str]) -> None:
        assign_terms(spec, {"terms": shapes.replaced(term_settings(spec), present, texts)})

    options = {"options": list(choices), "format_func": choices.get, "placeholder": "None", "help": meaning}
    value = [term.text for term in present]
    synced(st.multiselect, label, key=f"terms-{label}", value=value, save=save, disabled=not choices, **options)


def _pair_words(term: Product) -> str:
    return " × ".join(variable.label for variable in term.variables)


def _slope_words(term: Slope) -> str:
    return f"{term.variable.label} by {term.group.label}"


def _formula(spec: Draft) -> str:
    """Empty until there is a response. Conflicts among the other settings do not hide it."""
    if not spec["response"]:
        return ""
    names = ("response", "transform", "varying", *RIGHT_SIDE)
    return formula_text(spec.options.model_construct(**{name: _frozen(spec[name]) for name in names}))


def _frozen(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value


def _edit_formula(workspace: Workspace, table: Table, formula: str) -> None:
    """A formula that is refused stays in the box, above the reason, until it or the model is changed."""
    spec = workspace.spec

    def save(text: str) -> None:
        try:
            _apply(spec, table, text)
        except InputError as error:
            workspace.state.change("data", {"typed": {"text": text, "error": str(error), "over": formula}})
        else:
            workspace.state.change("data", {}, remove=("typed",))

    typed = workspace.data.get("typed", {})
    typed = typed if typed.get("over") == formula else {}
    synced(st.text_input, "Formula", key="formula", value=typed.get("text", formula), save=save, help=_FORMULA_HELP)
    if typed:
        reason, _, place = typed["error"].partition("\n")
        st.error(md(f"{reason} The model has not changed."), icon=":material/error:")
        if place:
            st.code(place.strip("\n"), language=None)


def _apply(spec: Draft, table: Table, text: str) -> None:
    if not text.strip():
        return
    found = shapes.spelled(formula_settings(text), table.find)
    if "response" in found:
        if found["transform"] != "none" and "transform" not in FAMILIES[spec["family"]].settings:
            raise InputError("This kind of response is modelled as it is. Write it without a transform.")
        assign(spec, "response", found["response"])
    assign_terms(spec, found)
