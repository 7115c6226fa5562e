"""`Posterior`: a finished fit and its tables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.placement import Placement
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.model.design import Design
from r2d2core.model.names import parameter_words
from r2d2core.model.spec import ModelSpec
from r2d2core.results.parameters import named_draws
from r2d2core.results.quantiles import LEVELS, describe
from r2d2core.results.remedies import instead_of_more_draws, remedies
from r2d2core.results.sites import group_table, site_table
from r2d2core.sampling.diagnostics import Convergence, diagnose, judge, standard_errors
from r2d2core.sampling.trace import FitInfo, Trace


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    model: Model
    settings: FitSettings
    trace: Trace
    info: FitInfo

    @property
    def spec(self) -> ModelSpec:
        return self.model.spec

    @property
    def design(self) -> Design:
        return self.model.design

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """(chains, draws) for each parameter, in the user's units."""
        return named_draws(self.model, self.trace)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each parameter. One that is fixed has no diagnostics."""
        pooled = np.column_stack([values.ravel() for values in self.draws.values()])
        return pd.DataFrame({"parameter": list(self.draws), **describe(pooled), **self._diagnostics})

    @cached_property
    def monte_carlo_errors(self) -> pd.DataFrame:
        """The standard error of each quantile in `summary`: how much it would change with another seed."""
        errors = standard_errors(self.draws, LEVELS, self.trace.lattice_error)
        return pd.DataFrame({"parameter": list(self.draws), **errors})

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The spatial effect, the fitted value and any varying slopes at each row used."""
        return site_table(self.model, self.trace)

    @cached_property
    def group_effects(self) -> pd.DataFrame:
        return group_table(self.model, self.trace)

    @cached_property
    def convergence(self) -> Convergence:
        names = [parameter_words(name, family=self.model.family) for name in self.draws]
        return judge(
            names, self._diagnostics, self.settings, self.trace.log_sigma2.shape[1], instead_of_more_draws(self.model)
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know before trusting the numbers."""
        doubts = () if self.convergence.converged else (self.convergence.verdict,)
        return (*self.design.warnings, *self.info.notes, *(remedy.warning for remedy in remedies(self)), *doubts)

    def placed(self, placement: Placement) -> "Posterior":
        """The same fit, with any further work on it done there."""
        return replace(self, settings=placement.applied_to(self.settings))

    @cached_property
    def _diagnostics(self) -> dict[str, Floats]:
        return diagnose(self.draws, self.trace.lattice_error)

    def __repr__(self) -> str:
        return f"<Posterior of {self.design.response.label} at {len(self.design):,} rows. {self.convergence.verdict}>"
