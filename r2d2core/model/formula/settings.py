"""A formula is a way to write some settings of `ModelSpec`. This goes from one to the other, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.model.formula.parsing import RESPONSES, parse_formula, parse_terms
from r2d2core.model.formula.syntax import Formula, FormulaTerm, Group, Product, Slope, Smooth, Variable, written

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

UNNAMED_RESPONSE = "the response"
"""Stands in where only the prior is asked for, and no response is named."""
RIGHT_SIDE = ("covariates", "categorical", "groups", "smooth", "terms")


def formula_settings(text: str) -> dict[str, Any]:
    """Those of `RIGHT_SIDE`, with the response and its transform if the formula has them."""
    formula = parse_formula(text)
    settings: dict[str, Any] = dict.fromkeys(RIGHT_SIDE, ()) | {"categorical": formula.factors}
    for term in formula.terms:
        name, entry = _setting_of(term)
        settings[name] += (entry,)
    if response := formula.response:
        settings |= {"response": response.column, "transform": RESPONSES[response.function, response.shift]}
    return settings


def _setting_of(term: FormulaTerm) -> tuple[str, str]:
    match term:
        case Product(variables) if term.is_plain:
            return "covariates", variables[0].column
        case Smooth(variable, None) if variable.is_plain:
            return "smooth", variable.column
        case Group((column,)):
            return "groups", column
    return "terms", term.text


def expanded(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with their formula spelled out. Covariates, groups and terms that are given beside it are added."""
    settings = dict(values)
    if (text := settings.pop("formula", None)) is None:
        return settings
    if not isinstance(text, str):
        raise InputError(f"The formula cannot be {text!r}. Give it as text, such as 'log(y) ~ x + s(z)'.")
    for name, value in formula_settings(text).items():
        given = settings.get(name)
        if name in RIGHT_SIDE and isinstance(given, str | list | tuple):
            more = [given] if isinstance(given, str) else given
            settings[name] = (*value, *(entry for entry in more if entry not in value))
        elif given is None or given in (value, "none" if name == "transform" else UNNAMED_RESPONSE):
            settings[name] = value
        elif name not in RIGHT_SIDE and (name, value) != ("transform", "none"):
            raise InputError(
                f"The formula has the {name} {quote(value)}, but it is also set to {quote(given)}. Give one."
            )
    return settings


def check_terms(spec: ModelSpec) -> None:
    variables = [smooth.variable for smooth in right_side(spec).smooths]
    if twice := [variable.label for variable in variables if variables.count(variable) > 1]:
        raise InputError(f"There are two smooths of {quote(twice[0])}. Keep one.")


def right_side(spec: ModelSpec) -> Formula:
    """Every term that a spec asks for, whichever setting it is in."""
    extra = parse_terms(spec.terms)
    terms: list[FormulaTerm] = [Product((Variable(name),)) for name in (*spec.covariates, *spec.varying)]
    terms += [
        *(Smooth(Variable(name)) for name in spec.smooth),
        *(Group((name,)) for name in spec.groups),
        *extra.terms,
    ]
    return Formula(None, tuple(dict.fromkeys(terms)), (*spec.categorical, *extra.factors))


def formula_text(spec: ModelSpec) -> str:
    """The formula that gives the same response and terms."""
    formula = right_side(spec)

    def text(term: FormulaTerm) -> str:
        if not isinstance(term, Product):
            return term.text
        return ":".join(
            f"factor({each.text})" if each.column in formula.factors else each.text for each in term.variables
        )

    implied = {slope.group for slope in formula.slopes}
    terms = sorted((term for term in formula.terms if term not in implied), key=lambda t: isinstance(t, Group | Slope))
    response = written(spec.response) if spec.transform == "none" else f"{spec.transform}({written(spec.response)})"
    return f"{response} ~ {' + '.join(map(text, terms)) or 1}"
