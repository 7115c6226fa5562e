"""Words for the coefficients of interactions and powers, and for the effects that they alter."""

from r2d2core.base.text import listing
from r2d2core.model.design import Column, Design, Part


def is_product(column: Column) -> bool:
    """Whether it is an interaction, or a power about the average, so that a step in it means nothing to a reader."""
    return len(column.parts) > 1 or any(part.centre for part in column.parts)


def product_setting(column: Column) -> str:
    """What opens a sentence on the coefficient of a product."""
    if len(column.parts) == 1:
        return f"For each unit of {column.name}, which bends the effect of {column.inputs[0]}"
    return f"In the interaction {column.name}, for {listing([_step(part) for part in column.parts])} together"


def _step(part: Part) -> str:
    return f"one more unit of {part.name}" if part.level is None else f"{part.variable.column} being {part.level}"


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
