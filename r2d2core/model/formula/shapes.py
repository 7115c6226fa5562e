"""Changing a formula without typing: the shape of a covariate, interactions and slopes by group.

Settings are a mapping with `covariates`, `smooth` and `terms`, which need not make a valid spec yet.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from r2d2core.model.formula.parsing import parse_terms
from r2d2core.model.formula.settings import RIGHT_SIDE
from r2d2core.model.formula.syntax import FormulaTerm, Group, Product, Slope, Smooth, Variable

Settings = Mapping[str, Any]
EDITED = ("covariates", "smooth", "terms")


@dataclass(frozen=True)
class Shape:
    label: str
    function: str | None = None
    curved: bool = False

    def term(self, column: str) -> str:
        variable = Variable(column, self.function)
        return Smooth(variable).text if self.curved else variable.text


SHAPES = {
    "straight": Shape("Straight"),
    "log": Shape("Log", "log"),
    "curved": Shape("Curved", curved=True),
    "curved_log": Shape("Curved log", "log", curved=True),
}


def curved_shape(shape: str | None) -> str | None:
    """The shape that lets this one curve, if it does not yet."""
    if shape is None or SHAPES[shape].curved:
        return None
    return next(key for key, each in SHAPES.items() if each.curved and each.function == SHAPES[shape].function)


def covariate_columns(settings: Settings) -> list[str]:
    """Every column that is a covariate in any way."""
    inside = (variable.column for term in _terms(settings) for variable in _variables(term))
    return list(dict.fromkeys([*settings["covariates"], *settings["smooth"], *inside]))


def shape_of(settings: Settings, column: str) -> str | None:
    """None where the formula has something else, such as a power."""
    own = {term.text for term in _terms(settings) if _is_main(term, column)}
    own |= {SHAPES["straight"].term(column)} if column in settings["covariates"] else set()
    own |= {SHAPES["curved"].term(column)} if column in settings["smooth"] else set()
    for key, shape in SHAPES.items():
        if shape.term(column) in own and own <= {shape.term(column), Variable(column, shape.function).text}:
            return key
    return None


def with_shape(settings: Settings, column: str, key: str) -> dict[str, list[str]]:
    """Its interactions and slopes by group follow it to the new scale."""
    shape = SHAPES[key]
    variable = Variable(column, shape.function)
    terms = [_rescaled(term, variable).text for term in _terms(settings) if not _is_main(term, column)]
    covariates, smooth = ([name for name in settings[each] if name != column] for each in ("covariates", "smooth"))
    if shape.function:
        terms.insert(0, shape.term(column))
    else:
        covariates = list(dict.fromkeys([*settings["covariates"], column]))
        smooth += [column] if shape.curved else []
    return {"covariates": covariates, "smooth": smooth, "terms": list(dict.fromkeys(terms))}


def as_category(settings: Settings, column: str) -> dict[str, list[str]]:
    """A category has no log, no curve and no slope by group."""
    changed = with_shape(settings, column, "straight")
    slopes = [slope for slope in group_slopes(changed) if slope.variable.column == column]
    return changed | {"terms": replaced(changed, slopes, [])}


def with_covariates(settings: Settings, columns: Sequence[str]) -> dict[str, list[str]]:
    """A new column is straight. One that is left out takes its terms with it."""
    present = covariate_columns(settings)
    return {
        "covariates": [name for name in columns if name in settings["covariates"] or name not in present],
        "smooth": [name for name in settings["smooth"] if name in columns],
        "terms": [term.text for term in _terms(settings) if all(each.column in columns for each in _variables(term))],
    }


def without_groups(settings: Settings, columns: Collection[str]) -> list[str]:
    """The `terms` in whose groups none of these columns has a part."""
    groups = ((term, term.group if isinstance(term, Slope) else term) for term in _terms(settings))
    return [term.text for term, group in groups if not (isinstance(group, Group) and set(group.columns) & set(columns))]


def interactions(settings: Settings) -> list[Product]:
    return [term for term in _terms(settings) if isinstance(term, Product) and len(term.variables) > 1]


def group_slopes(settings: Settings) -> list[Slope]:
    return [term for term in _terms(settings) if isinstance(term, Slope)]


def replaced(settings: Settings, old: Collection[FormulaTerm], new: Sequence[str]) -> list[str]:
    """The `terms`, with these texts in place of the `old` ones."""
    return [*(term.text for term in _terms(settings) if term not in old), *new]


def spelled(settings: Settings, find: Callable[[str], str]) -> dict[str, Any]:
    """The settings of a typed formula, with each column named as `find` has it."""

    def variable(old: Variable) -> Variable:
        return replace(old, column=find(old.column))

    def term(old: FormulaTerm) -> FormulaTerm:
        match old:
            case Product(variables):
                return Product(tuple(map(variable, variables)))
            case Group(columns):
                return Group(tuple(map(find, columns)))
            case Slope(own, group):
                return Slope(variable(own), Group(tuple(map(find, group.columns))))
        return replace(old, variable=variable(old.variable))

    named: dict[str, Any] = {name: list(map(find, settings[name])) for name in RIGHT_SIDE if name != "terms"}
    named |= {"response": find(settings["response"])} if "response" in settings else {}
    return {**settings, **named, "terms": [term(each).text for each in _terms(settings)]}


def group_columns(settings: Settings) -> list[str]:
    """The columns of the groups among the `terms`."""
    groups = (term.group if isinstance(term, Slope) else term for term in _terms(settings))
    return [column for group in groups if isinstance(group, Group) for column in group.columns]


def variable_of(settings: Settings, column: str) -> Variable:
    """The column on the scale that its shape gives it."""
    return Variable(column, SHAPES[shape_of(settings, column) or "straight"].function)


def _terms(settings: Settings) -> tuple[FormulaTerm, ...]:
    return parse_terms(tuple(settings["terms"])).terms


def _variables(term: FormulaTerm) -> tuple[Variable, ...]:
    return term.variables if isinstance(term, Product) else () if isinstance(term, Group) else (term.variable,)


def _is_main(term: FormulaTerm, column: str) -> bool:
    return isinstance(term, Product | Smooth) and {each.column for each in _variables(term)} == {column}


def _rescaled(term: FormulaTerm, new: Variable) -> FormulaTerm:
    if isinstance(term, Product):
        return Product(tuple(new if each.column == new.column else each for each in term.variables))
    return replace(term, variable=new) if isinstance(term, Slope) and term.variable.column == new.column else term
