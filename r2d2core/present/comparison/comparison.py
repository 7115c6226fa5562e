"""`Comparison`: the results of several fits, side by side."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from r2d2core.base.files import output_folder
from r2d2core.base.text import quote, quoted
from r2d2core.model.names import model_words, prior_words
from r2d2core.present.sentences.comparison import results_table, score_tables, shown_parameters
from r2d2core.results.checks.checking import Checks
from r2d2core.results.comparison.likeness import Fits, mismatches, response_words
from r2d2core.results.comparison.ranking import ranked_scores


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`checks` holds those of the runs that have been scored. `remarks` are warnings from gathering the runs."""

    posteriors: Fits
    checks: Mapping[str, Checks] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The results as text: a row for each quantity, and a column for each run."""
        return results_table(self.posteriors)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """`run`, then the columns of a run's summary."""
        summaries = {
            name: fit.summary[fit.summary["parameter"].isin(shown_parameters(fit))]
            for name, fit in self.posteriors.items()
        }
        return pd.concat(summaries, names=["run"]).reset_index("run").reset_index(drop=True)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """What each run is, and what it cost."""
        return pd.DataFrame(
            {
                "run": name,
                "response": response_words(fit),
                "rows": len(fit.design),
                "model": model_words(fit.spec),
                "prior": prior_words(fit.spec),
                "seconds": fit.info.seconds,
                "min_ess": fit.convergence.min_ess,
                "max_r_hat": fit.convergence.max_r_hat,
                "converged": fit.convergence.converged,
            }
            for name, fit in self.posteriors.items()
        )

    @property
    def scores(self) -> pd.DataFrame:
        """Each `difference` is from the run `against`: the one with the best elpd among those with the same data."""
        return self._scoring[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.fit_warnings, *self.score_warnings)

    @cached_property
    def fit_warnings(self) -> tuple[str, ...]:
        unsettled = [name for name, fit in self.posteriors.items() if not fit.convergence.converged]
        doubt = f"Not converged: {quoted(unsettled)}. Differences from these may be Monte Carlo error."
        concerned = defaultdict(list)
        for name, fit in self.posteriors.items():
            for note in fit.info.notes:
                concerned[note].append(name)
        own = (f"{quoted(names)}: {note}" for note, names in concerned.items())
        return (*mismatches(self.posteriors), *own, *self.remarks, *([doubt] if unsettled else []))

    @property
    def score_warnings(self) -> tuple[str, ...]:
        own = (f"{quote(name)}: {warning}" for name, checks in self.checks.items() for warning in checks.warnings)
        return (*self._scoring[1], *own)

    @property
    def notes(self) -> tuple[str, ...]:
        """How to read the table."""
        fits = self.posteriors.values()
        kernels = {(fit.spec.kernel, fit.spec.nu) for fit in fits if "rho" in fit.draws}
        applies = {
            "Estimates are posterior medians with 95% intervals. A dash marks what a run does not have.": True,
            "W and the shares belong to the R2D2 prior.": any(not fit.model.prior.takes_belief for fit in fits),
            "ρ depends on the kernel, so compare the distances at which correlation falls to 0.05.": len(kernels) > 1,
        }
        return tuple(note for note, needed in applies.items() if needed)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables as CSV, and the figures as SVG and PNG."""
        from r2d2core.present.comparison.files import comparison_files

        with output_folder(Path(folder), overwrite=overwrite) as staged:
            for name, content in comparison_files(self).items():
                (staged / name).write_bytes(content)

    @cached_property
    def _scoring(self) -> tuple[pd.DataFrame, list[str]]:
        return ranked_scores(self.posteriors, self.checks)

    def __repr__(self) -> str:
        scores = [f"{each.title}\n{each.table.to_string(index=False)}" for each in score_tables(self.scores)]
        return "\n\n".join([self.table.to_string(), *scores, *self.warnings])
