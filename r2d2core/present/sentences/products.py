"""Words for the coefficients of interactions and powers, and for the effects that they alter."""

from dataclasses import replace

import numpy as np

from r2d2core.base.text import listing, number
from r2d2core.model.design import Column, Design


def is_product(column: Column) -> bool:
    """Whether it is an interaction, or a power about the average, so that a step in it means nothing to a reader."""
    return len(column.parts) > 1 or any(part.centre for part in column.parts)


def product_setting(design: Design, column: Column) -> tuple[str, float]:
    """What opens a sentence on the coefficient of a product, and the step in the product that it describes."""
    values, clauses, total = {each.name: each.values for each in design.inputs}, [], 1.0
    for part in column.parts:
        if part.level is not None:
            clauses.append(f"{part.variable.column} is {part.level}")
            continue
        variable = replace(part.variable, power=1) if part.centre else part.variable
        step = float(10 ** np.floor(np.log10(2 * variable.of(values[variable.column]).std(ddof=1))))
        total *= step**part.variable.power if part.centre else step
        clauses.append(f"{variable.label} is {'above its average' if part.centre else 'higher'} by {number(step)}")
    which = "the interaction" if len(clauses) > 1 else "the term"
    return f"Where {listing(clauses)}, through {which} {column.source} alone", total


def held_words(design: Design, column: Column) -> str:
    """Where an effect holds, if products make it differ from place to place: ', at the average elev'. Otherwise ''."""
    held: dict[str, None] = {}
    for other in design.columns if not is_product(column) else ():
        if is_product(other) and column.inputs[0] in other.inputs:
            for part in other.parts:
                name = part.variable.column
                if name == column.inputs[0] and part.variable.power == 1:
                    continue
                if part.level is None:
                    held[f"at the average {name}" if part.centre else f"where {part.name} is 0"] = None
                elif part.centre:
                    held[f"averaged over {name}"] = None
    return f", {listing(list(held))}" if held else ""
