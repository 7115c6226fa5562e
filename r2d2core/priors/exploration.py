"""Everything that a prior implies on a design, gathered for the command line and for Python."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.files import output_folder
from r2d2core.base.settings import FitSettings
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.model.components import Model, build_model
from r2d2core.model.data.build import Correlation, build_design
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import UNNAMED_RESPONSE, ModelSpec
from r2d2core.priors.description import describe_priors, measure_gap
from r2d2core.priors.ensemble import build_ensemble
from r2d2core.priors.implied import EXACT_MOMENTS, condition, implied_table, psi_grid, why_infinite
from r2d2core.priors.simulation import DEFAULT_DRAWS, check_request, draws_table, induce
from r2d2core.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class PriorExploration:
    """What a prior implies before the response is seen.

    draws: R², W, the kernel's parameters and the shares, drawn from the prior.
    table: S and W over a grid of ranges, at the mean shares. It has no rows under the vague and PC priors.
    description: each prior in words.
    verdict: how the induced R² compares with the stated belief.
    notes: how to read the table, such as why a moment is infinite.
    warnings: where an estimate was used, or the prior is far from the belief.
    """

    draws: pd.DataFrame
    table: pd.DataFrame
    description: dict[str, str]
    verdict: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        described = [f"{name}: {text}" for name, text in self.description.items()]
        return "\n".join([*described, self.verdict, *self.notes, *self.warnings])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write prior_draws.csv and prior_table.csv."""
        with output_folder(Path(folder), overwrite=overwrite) as staged:
            (staged / "prior_draws.csv").write_bytes(csv_bytes(self.draws))
            (staged / "prior_table.csv").write_bytes(csv_bytes(self.table))


def needs_response(spec: ModelSpec) -> bool:
    """Whether the prior depends on the response: its overall rate is the baseline, unless one is stated.

    Where a belief about R² has a closed form, the baseline sets only the unit of the variances, and is not needed.
    """
    family = FAMILIES[spec.family]
    needs_baseline = family.simulated_r2 or ("baseline" in family.settings and not PRIORS[spec.prior].takes_belief)
    return needs_baseline and spec.baseline is None


def prior_design(table: Table, spec: ModelSpec, correlation: Correlation = None) -> Design:
    """The design, without the response unless the prior needs it."""
    if needs_response(spec) and spec.response == UNNAMED_RESPONSE:
        raise InputError("For counts R² depends on the overall rate. Name the response, or state a rate (--baseline).")
    return build_design(table, spec, correlation, with_response=needs_response(spec))


def prior_model(table: Table, spec: ModelSpec, correlation: Correlation = None) -> Model:
    return build_model(spec, prior_design(table, spec, correlation))


def explore_prior(
    spec: ModelSpec, design: Design, settings: FitSettings | None = None, draws: int = DEFAULT_DRAWS
) -> PriorExploration:
    """Simulate the prior on the design's covariates and sites."""
    model, settings = build_model(spec, design), settings or FitSettings()
    check_request(model, draws)
    ensemble = build_ensemble(model, settings)
    gap = measure_gap(spec, induce(spec, ensemble.signals, max(draws, DEFAULT_DRAWS), settings.seed).r2)
    conditionals = condition(model, settings, psi_grid(model)) if model.prior.takes_belief else []

    notes = [EXACT_MOMENTS] if conditionals and spec.construction == "exact" else []
    if not conditionals:
        notes.append("The table of S and W belongs to the R2D2 prior, so it has no rows here.")
    elif reason := why_infinite(spec, conditionals):
        notes.append(reason)
    return PriorExploration(
        draws_table(model, ensemble, draws, settings.seed),
        implied_table(spec, conditionals, settings.seed),
        describe_priors(spec, design),
        gap.sentence,
        tuple(notes),
        (*ensemble.notes, gap.advice) if gap.large else ensemble.notes,
    )
