"""One way in to all the ways of asking, for the command line and Python."""

from collections.abc import Callable, Mapping
from typing import Any

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import listing
from r2d2core.model.components import Model
from r2d2core.priors.asking import quantiles
from r2d2core.priors.asking.answer import Elicited, as_numbers
from r2d2core.priors.asking.earlier import DEFAULT_WIDENING, from_r2_draws
from r2d2core.priors.asking.location import from_distance, from_location_share

_GOES_WITH = {"edges": ("roulette",), "widen": ("earlier",), "probability": ("r2_between", "location_between")}


def ask(
    answers: Mapping[str, Any],
    model: Callable[[], Model],
    open_run: Callable[[Any], tuple[Floats, str]],
    called: Callable[[str], str] = repr,
) -> Elicited:
    """Fit the one statement among `answers`, whose other values are None.

    `open_run` gives an earlier run's R² draws and its name, and `called` is what the user calls an answer.
    """
    given = {name: value for name, value in answers.items() if value is not None}
    sure = given.get("probability", 0.9)

    def numbers(name: str, *counts: int) -> list[float]:
        value = given[name]
        values = as_numbers([value] if isinstance(value, int | float) else value, f"A value of {called(name)}")
        if len(values) not in counts:
            raise InputError(f"{called(name)} takes {' or '.join(map(str, counts))} numbers, not {len(values)}.")
        return values

    def earlier() -> Elicited:
        draws, source = open_run(given["earlier"])
        return from_r2_draws(draws, given.get("widen", DEFAULT_WIDENING), source)

    ways: dict[str, Callable[[], Elicited]] = {
        "roulette": lambda: quantiles.from_roulette(given["roulette"], given.get("edges")),
        "tertiles": lambda: quantiles.from_tertiles(*numbers("tertiles", 2)),
        "quantiles": lambda: quantiles.from_quantiles(given["quantiles"]),
        "r2_between": lambda: quantiles.from_bounds(*[*numbers("r2_between", 2), sure]),
        "plausible": lambda: quantiles.from_plausible(*numbers("plausible", 2)),
        "earlier": earlier,
        "location_between": lambda: from_location_share(*[*numbers("location_between", 2), sure]),
        "unrelated_at": lambda: from_distance(model(), *numbers("unrelated_at", 1, 2)),
    }
    asked = [name for name in ways if name in given]
    if not asked:
        raise InputError(f"Nothing is stated. Give one of {', '.join(map(called, ways))}.")
    if len(asked) > 1:
        raise InputError(f"{listing(list(map(called, asked)))} are separate statements. Make one at a time.")
    for name, partners in _GOES_WITH.items():
        if name in given and asked[0] not in partners:
            raise InputError(f"{called(name)} goes with {' or '.join(map(called, partners))}. Leave it out.")
    return ways[asked[0]]()
