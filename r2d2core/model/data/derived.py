"""The columns of X that a formula derives from the table's: transforms, powers and products. And its smooths.

A part of a product is centred wherever the model holds the lower terms that centring brings in. The model is then the
one that was written, but its prior does not depend on where the zero of a covariate lies.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, name_cells, quote, quoted
from r2d2core.model.data.encoding import product_of
from r2d2core.model.data.scaling import centre_and_scale
from r2d2core.model.design import Column, Covariate, Part
from r2d2core.model.formula.syntax import DEFAULT_KNOTS, Formula, Product, Slope, Smooth, Variable
from r2d2core.model.splines import Spline, distinct_values, fit_spline
from r2d2core.tables.values import Grouping, Numbers

MIN_SMOOTH_VALUES = 5

Covariates = Mapping[str, Covariate]


def as_covariates(columns: Sequence[Numbers | Grouping]) -> dict[str, Covariate]:
    return {
        each.name: Covariate(each.name, each.values)
        if isinstance(each, Numbers)
        else Covariate(each.name, each.codes.astype(float), each.levels)
        for each in columns
    }


def check_variables(formula: Formula, covariates: Covariates, rows: Ints) -> None:
    """Refuse arithmetic on categories, and a transform of a value that it is not defined for."""
    variables = dict.fromkeys(variable for product in formula.products for variable in product.variables)
    uses = [(each, each.label) for each in variables if not each.is_plain]
    uses += [(term.variable, term.text) for term in formula.terms if isinstance(term, Smooth | Slope)]
    for variable, use in uses:
        covariate = covariates[variable.column]
        if covariate.levels:
            raise InputError(
                f"{use} needs numbers, but {quote(covariate.name)} holds categories. Make it a plain covariate."
            )
        if (bad := ~np.isfinite(variable.of(covariate.values))).any():
            raise InputError(
                f"{variable.label} cannot be computed: {quote(covariate.name)} has "
                f"{name_cells(rows[bad], covariate.values[bad])}. {_remedy(variable, covariate.values)}"
            )


def _remedy(variable: Variable, values: Floats) -> str:
    if variable.function is None or np.isfinite(replace(variable, power=1).of(values)).all():
        return "Use another power, or a smooth."
    need = "zero or more" if variable.function == "sqrt" else "above zero"
    shifted = replace(variable, shift=float(math.floor(-values.min()) + 1))
    return f"It needs values that are {need}. Add a constant, as in {shifted.text}, or use a smooth."


def count_columns(formula: Formula, covariates: Covariates, groups: Sequence[Grouping]) -> int:
    """How many coefficients the formula adds to those of the plain covariates and the groups, at most."""
    levels = {group.name: len(group.levels) for group in groups}
    products = [product for product in formula.products if not product.is_plain]
    return (
        sum(math.prod(len(covariates[each.column].levels) or 1 for each in product.variables) for product in products)
        + sum((smooth.knots or DEFAULT_KNOTS) - 2 for smooth in formula.smooths)
        + sum(levels[slope.group.label] for slope in formula.slopes)
    )


def derived_columns(formula: Formula, covariates: Covariates, remarks: Remarks) -> Iterator[tuple[Column, Floats]]:
    """Each with its values before they are standardised."""
    values, present = {name: each.values for name, each in covariates.items()}, {*formula.products, Product(())}
    names = {product.label for product in formula.products if product.is_plain}
    for product in (product for product in formula.products if not product.is_plain):
        if product.label in names:
            raise InputError(f"{quote(product.label)} is both a column of the table and a term. Rename the column.")
        centred, empty = _centred(product, covariates, present), []
        for parts in _combinations(product, covariates, present):
            if any(part.level is not None for part in parts) and not product_of(parts, values).any():
                empty.append(":".join(part.name for part in parts))
                continue
            parts = tuple(_about_mean(part, values) if part.variable in centred else part for part in parts)
            raw = product_of(parts, values)
            yield Column(product.label, *centre_and_scale(raw, product.label), parts=parts), raw
        if empty:
            remarks.warnings.append(
                f"No row in use informs {quoted(empty)}, so the model takes no interaction to be there."
            )


def inputs_of(columns: Sequence[Column], covariates: Covariates) -> tuple[Covariate, ...]:
    names = dict.fromkeys(part.variable.column for column in columns for part in column.parts)
    return tuple(covariates[name] for name in names)


def _about_mean(part: Part, values: Mapping[str, Floats]) -> Part:
    base = replace(part, variable=replace(part.variable, power=1))
    return replace(part, centre=float(base.of(values[part.variable.column]).mean()))


def _centred(product: Product, covariates: Covariates, present: set[Product]) -> set[Variable]:
    """The variables that can be centred with no change to the functions that the model spans."""
    centred: set[Variable] = set()
    if len(product.variables) == 1 and product.variables[0].power == 1:
        return centred
    # With a column for every level, the lower terms would need one too. `uncentred` makes up only a main effect's.
    factors = [each for each in product.variables if covariates[each.column].levels]
    if sum(max(each.power, 1) for each in product.variables) > 2 and any(
        product.without(f) not in present for f in factors
    ):
        return centred
    for variable in (each for each in product.variables if each.power > 0 and each.power % 1 == 0):
        choices = [
            [replace(each, power=power) for power in range(int(each.power) + 1)]
            if each in (*centred, variable)
            else [each]
            for each in product.variables
        ]
        if all(
            Product(tuple(each for each in lower if each.power)) in present for lower in itertools.product(*choices)
        ):
            centred.add(variable)
    return centred


def _combinations(product: Product, covariates: Covariates, present: set[Product]) -> list[tuple[Part, ...]]:
    """As in R, a factor leaves out its reference level only if the model has the term without that factor."""
    choices = []
    for variable in product.variables:
        first = product.without(variable) in present
        levels = list(enumerate(covariates[variable.column].levels))[first:]
        choices.append([Part(variable, level=level, code=code) for code, level in levels] or [Part(variable)])
    combinations = list(itertools.product(*choices))
    repeats_intercept = all(part.code == 0 for part in combinations[0])
    return combinations[repeats_intercept:]


def fit_smooths(formula: Formula, x: Floats, columns: Sequence[Column]) -> tuple[Spline, ...]:
    names, splines = [column.name for column in columns], []
    for smooth in formula.smooths:
        at = names.index(smooth.variable.label)
        count, needed = len(distinct_values(x[:, at])), max(smooth.knots or 0, MIN_SMOOTH_VALUES)
        if count < needed:
            remedy = "Use a smaller k." if count >= MIN_SMOOTH_VALUES else "Make it a plain covariate, or a factor."
            raise InputError(
                f"{quote(names[at])} has only {counted(count, 'different value')} in the rows used, and the smooth "
                f"{smooth.text} needs at least {needed}. {remedy}"
            )
        splines.append(fit_spline(x, at, smooth.knots or min(DEFAULT_KNOTS, count)))
    return tuple(splines)


def uncentred(columns: Sequence[Column], slopes: Floats) -> tuple[Floats, Floats]:
    """From slopes (..., p) per unit of the columns as built: those of the same terms with nothing centred.

    The second result (...,) is what multiplying out adds to the intercept. A lower term that has no column was left
    out for being 0 in every row.
    """

    def key(parts: Sequence[Part]) -> frozenset[tuple[Variable, str | None]]:
        return frozenset((part.variable, part.level) for part in parts if part.variable.power)

    places = {key(each.parts or [Part(Variable(each.source), level=each.level)]): at for at, each in enumerate(columns)}
    result = np.concatenate([slopes, np.zeros((*slopes.shape[:-1], 1))], axis=-1)
    places[frozenset()] = len(columns)
    for at, column in enumerate(columns):
        for lower in list(itertools.product(*map(_expansion, column.parts)))[1:]:
            parts, weights = zip(*lower, strict=True)
            moved, left = math.prod(weights) * slopes[..., at], [part for part in parts if part.variable.power]
            if key(left) in places:
                result[..., places[key(left)]] += moved
            elif len(left) == 1 and left[0].code == 0:  # A reference level is 1 less the other levels.
                result[..., -1] += moved
                result[..., [n for n, each in enumerate(columns) if each.source == left[0].variable.column]] -= moved[
                    ..., None
                ]
    return result[..., :-1], result[..., -1]


def _expansion(part: Part) -> list[tuple[Part, float]]:
    """(v - centre)^n as the powers of v, highest first, with their weights."""
    if not part.centre:
        return [(part, 1.0)]
    n = int(part.variable.power)
    return [
        (replace(part, variable=replace(part.variable, power=k)), math.comb(n, k) * (-part.centre) ** (n - k))
        for k in range(n, -1, -1)
    ]
