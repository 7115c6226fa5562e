"""`Reweighted`: a fit under another belief about R², beside what was fitted."""

import pandas as pd

from r2d2core.model.names import prior_words
from r2d2core.present.sentences.comparison import estimate_cells
from r2d2core.results.comparison.reweighting import PriorRatio, WeightedDraws
from r2d2core.results.comparison.settings import BeliefChanges


class Reweighted(WeightedDraws):
    """The weighted draws, with a verdict on them and their results in words."""

    @property
    def verdict(self) -> str:
        if self._doubt is not None:
            return f"Reweighting cannot be trusted here: {self._doubt}. Refit with this prior instead."
        if self.spec == self.posterior.spec:
            return "This is the prior that was fitted."
        sound = f"The weights can be trusted: Pareto k is {self.pareto_k:z.2f}, with {self.ess:,.0f} effective draws."
        return " ".join([sound, *self.warnings])

    @property
    def table(self) -> pd.DataFrame:
        """The results as text, as they were fitted and as they are now."""
        fit = self.posterior
        fitted = estimate_cells(fit, fit.summary.set_index("parameter"))
        now = fitted if self.spec == fit.spec else estimate_cells(fit, self.summary)
        return pd.DataFrame({"As fitted": fitted, "Reweighted": now})

    def __repr__(self) -> str:
        heading = f"Reweighted to {prior_words(self.spec)}. {self.verdict}"
        return f"{heading}\n{self.table.to_string()}" if self.trusted else heading


class Reweighter(PriorRatio):
    def to(self, changes: BeliefChanges) -> Reweighted:
        spec = changes.applied_to(self.posterior.spec)
        return Reweighted(self.posterior, spec, *self.weigh(spec))
