"""`r2d2 prior`: what a prior implies for a table's covariates and sites."""

from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.cli.console import read_and_tell, say, show_table, tell_design, warn
from r2d2core.cli.flags import Data, Flags, OutFolder, Overwrite
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import UNNAMED_RESPONSE, ModelSpec
from r2d2core.tables.read_options import JoinOptions, ReadOptions

Draws = Annotated[int | None, typer.Option("--draws", metavar="N", help="Draws from the prior. (default: 20000)")]
Between = Annotated[
    tuple[float, float] | None,
    typer.Option("--r2-between", metavar="LOW HIGH", help="Find a and b from: 90% sure that R² is between these."),
]


def command(
    data: Data,
    spec: Annotated[ModelSpec, Flags(defaults={"response": UNNAMED_RESPONSE})],
    settings: Annotated[FitSettings, Flags(only=("seed", "solver", "neighbours"))],
    reading: ReadOptions,
    join: JoinOptions,
    out: OutFolder,
    draws: Draws = None,
    between: Between = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what a prior implies for R² and W, without looking at the response."""
    from r2d2core.base.files import check_output_folder
    from r2d2core.priors.exploration import explore_prior, prior_design
    from r2d2core.priors.implied import COLUMNS, R2_COLUMNS
    from r2d2core.priors.simulation import DEFAULT_DRAWS

    check_output_folder(out, overwrite=overwrite)
    if between is not None:
        spec = _with_interval(spec, *between)
    design = prior_design(read_and_tell(data, reading, (join, spec)), spec)
    tell_design(spec, design)
    found = explore_prior(spec, design, settings, DEFAULT_DRAWS if draws is None else draws)
    found.save(out, overwrite=overwrite)

    say("\n" + "\n".join(f"{name}: {text}" for name, text in found.description.items()) + f"\n\n{found.verdict}")
    if len(found.table):
        say("\nS and W at the mean shares, conditional on each row's kernel:")
        show_table(found.table.filter(["dependence", *COLUMNS, *R2_COLUMNS]).dropna(axis=1))
    for note in found.notes:
        say(note)
    warn(*found.warnings)
    say(f"\nWrote prior_draws.csv and prior_table.csv to {out}.")


def _with_interval(spec: ModelSpec, low: float, high: float) -> ModelSpec:
    from r2d2core.priors.elicitation import from_interval
    from r2d2core.priors.r2_family import Beta, Kumaraswamy

    if not PRIORS[spec.prior].takes_belief:
        raise InputError("Only the R2D2 prior takes a belief about R². Leave out --r2-between, or --prior.")
    if spec.belief:
        raise InputError("--r2-between states one belief, and this model pools named ones. Leave one of the two out.")
    belief = from_interval(low, high, family=Kumaraswamy if spec.r2_distribution == "kumaraswamy" else Beta)
    say(f"Using --a {belief.a:g} --b {belief.b:g}, found from --r2-between. Give these to r2d2 fit.")
    return spec.replace(a=belief.a, b=belief.b)
