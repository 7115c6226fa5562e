"""`r2d2 elicit`: from a plain statement to a prior, with a record of it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.flags import flag_name
from r2d2core.cli.console import read_and_tell, say, warn
from r2d2core.cli.flags import Flags, Overwrite
from r2d2core.model.spec import UNNAMED_RESPONSE, ModelSpec
from r2d2core.tables.read_options import JoinOptions, ReadOptions

if TYPE_CHECKING:
    from r2d2core.base.arrays import Floats
    from r2d2core.model.components import Model
    from r2d2core.priors.asking.answer import Elicited

Pair = tuple[float, float] | None


def _asks(flag: str, placeholder: str, words: str, panel: str = "The statement") -> Any:
    return typer.Option(flag, metavar=placeholder, help=words, rich_help_panel=panel, show_default=False)


def _notes(flag: str, placeholder: str, words: str) -> Any:
    return _asks(flag, placeholder, words, "The record")


def command(
    spec: Annotated[ModelSpec, Flags(defaults={"response": UNNAMED_RESPONSE})],
    reading: ReadOptions,
    join: JoinOptions,
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="Needed by --unrelated-at alone.")] = None,
    roulette: Annotated[str | None, _asks("--roulette", "N,N,...", "Chips in equal bins of R² from 0 to 1.")] = None,
    edges: Annotated[str | None, _asks("--edges", "X,X,...", "Other edges for the roulette's bins.")] = None,
    tertiles: Annotated[Pair, _asks("--tertiles", "LOW HIGH", "Cut R² into three equally likely parts.")] = None,
    quantiles: Annotated[
        list[str] | None, _asks("--quantile", "P=R2", "R² is under R2 with chance P. Give two or more.")
    ] = None,
    r2_between: Annotated[Pair, _asks("--r2-between", "LOW HIGH", "90% sure that R² is between these.")] = None,
    plausible: Annotated[
        Pair, _asks("--plausible", "LEAST MOST", "The R² at which the data of r2d2 simulate look plausible.")
    ] = None,
    earlier: Annotated[Path | None, _asks("--earlier", "RUN", "Take R² from a run on other data.")] = None,
    widen: Annotated[float | None, _asks("--widen", "X", "Widen the earlier run's R² so much. (default: 2)")] = None,
    location_between: Annotated[
        Pair, _asks("--location-between", "LOW HIGH", "90% sure that location is this much of the explained part.")
    ] = None,
    probability: Annotated[
        float | None, _asks("--probability", "P", "Another chance than 0.9 for an interval.")
    ] = None,
    unrelated_at: Annotated[
        str | None,
        _asks("--unrelated-at", "D[,D]", "Sites this far apart are nearly unrelated: a median or a 90% interval."),
    ] = None,
    name: Annotated[str, _notes("--name", "NAME", "Add the belief to the pool under this name.")] = "",
    weight: Annotated[float | None, _notes("--weight", "W", "Its weight in the pool. (default: 1)")] = None,
    who: Annotated[str, _notes("--who", "TEXT", "Who stated it.")] = "",
    why: Annotated[str, _notes("--why", "TEXT", "The reasons for it.")] = "",
    when: Annotated[str | None, _notes("--when", "TEXT", "When it was stated. (default: now)")] = None,
    out: Annotated[Path | None, _notes("--out", "FILE", "Write the record here, as JSON, for --record.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a plain statement into a prior, and keep a record of it."""
    from r2d2core.priors.asking.question import ask
    from r2d2core.priors.asking.record import record, record_bytes

    if out is not None:
        check_output_file(out, overwrite=overwrite)
    elif who or why or when:
        raise InputError("--who, --why and --when are kept in a record. Name its file with --out.")

    def model() -> Model:
        from r2d2core.priors.exploration import prior_model

        if data is None:
            raise InputError("A distance is judged against your sites. Give the data file and its --coords.")
        return prior_model(read_and_tell(data, reading, (join, spec)), spec)

    answers: dict[str, Any] = {
        "roulette": roulette,
        "edges": edges,
        "tertiles": tertiles,
        "quantiles": _by_chance(quantiles),
    }
    answers |= {"r2_between": r2_between, "plausible": plausible, "earlier": earlier, "widen": widen}
    answers |= {"location_between": location_between, "probability": probability, "unrelated_at": unrelated_at}
    elicited = ask(answers, model, _earlier_run, flag_name)
    recorded = record(spec, elicited, name=name, weight=weight, who=who, why=why, when=when)

    say("\n".join([elicited.stated, elicited.fitted, "", "To check:", *(f"- {each}" for each in elicited.checks), ""]))
    warn(*elicited.warnings)
    if out is None:
        say(f"Give r2d2 fit these: {_flags(elicited, name, weight)}")
        return
    write_whole(out, record_bytes(recorded))
    if dropped := [each for each in spec.belief if each not in recorded.belief]:
        warn(f"A belief with no --name replaces the pool, so these are no longer in use: {', '.join(dropped)}.")
    if name and not spec.belief and (spec.a, spec.b) != (recorded.a, recorded.b):
        warn(f"The unnamed Beta({spec.a:g}, {spec.b:g}) is no longer in use. To pool it, state it with a --name.")
    say(f"Saved to {out}. Give it to r2d2 fit, prior or elicit with --record.")


def _by_chance(texts: list[str] | None) -> dict[str, str] | None:
    if not texts:
        return None
    if bad := [text for text in texts if "=" not in text]:
        raise InputError(f"--quantile cannot be {bad[0]!r}. Write it as P=R2, such as 0.05=0.1.")
    if len(pairs := dict(text.split("=", 1) for text in texts)) < len(texts):
        raise InputError("One chance is given for two values of R². Keep one of them.")
    return pairs


def _earlier_run(folder: Path) -> tuple[Floats, str]:
    from r2d2core.api import earlier_r2

    return earlier_r2(folder, warn)


def _flags(elicited: Elicited, name: str, weight: float | None) -> str:
    if name:
        weighted = "" if weight is None else f' --belief-weight "{name}={weight:g}"'
        return f'--belief "{name}={elicited.a:g},{elicited.b:g}"{weighted}'
    numbers = {setting: value for setting, value in elicited.settings.items() if isinstance(value, float)}
    return " ".join(f"{flag_name(setting)} {value:g}" for setting, value in numbers.items())
