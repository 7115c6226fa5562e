"""`Sensitivity`: how a fit stands to its belief about R², and to each belief of a pool alone."""

from functools import cached_property

import pandas as pd

from r2d2core.base.text import percent, quote
from r2d2core.present.comparison.reweighted import Reweighted, Reweighter
from r2d2core.present.sentences.comparison import ABSENT, estimate_cells, unique_names
from r2d2core.present.sentences.influence import belief_findings
from r2d2core.priors.r2_family import beta_mixture
from r2d2core.results.comparison.influence import conflict_in, power_scaling
from r2d2core.results.comparison.settings import BeliefChanges


class Sensitivity:
    """All of it comes from the fit's own draws."""

    def __init__(self, reweighter: Reweighter) -> None:
        self._reweighter, self._fit = reweighter, reweighter.posterior

    @cached_property
    def sentences(self) -> tuple[str, ...]:
        """On any conflict, and on how much the results depend on the belief."""
        unconverged = "How much the results depend on the belief cannot be judged until the fit has converged."
        return (*belief_findings(self._fit), *([] if self._fit.convergence.converged else [unconverged]))

    @property
    def conflict(self) -> bool:
        """Whether the data conflict with the belief."""
        return conflict_in(self._fit) is not None

    @property
    def power_scaling(self) -> pd.DataFrame:
        """What twice the weight on the belief does to each parameter: `shift` in sds, `spread` and `change`."""
        return power_scaling(self._reweighter)

    @cached_property
    def alone(self) -> dict[str, Reweighted]:
        """The posterior under each named belief by itself."""
        beliefs = self._fit.spec.belief
        return {name: self._reweighter.to(BeliefChanges(a=a, b=b)) for name, (a, b) in beliefs.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The results as text, as fitted and under each belief alone. Those that cannot be trusted are left out."""
        fit, pool = self._fit, beta_mixture(self._fit.spec)
        fitted = estimate_cells(fit, fit.summary.set_index("parameter"))
        if not self.alone:
            return pd.DataFrame({"As fitted": fitted})
        columns = [{"Belief": pool.name, "Weight, before and after the data": ABSENT} | fitted]
        after = self._reweighter.posterior_weights([each.spec for each in self.alone.values()], pool.weights)
        for each, member, weight, earned in zip(self.alone.values(), pool.members, pool.weights, after, strict=True):
            cells = estimate_cells(fit, each.summary) if each.trusted else dict.fromkeys(fitted, ABSENT)
            weights = f"{percent(weight)}, then {percent(earned)}"
            columns.append({"Belief": member.name, "Weight, before and after the data": weights} | cells)
        return pd.DataFrame(dict(zip(unique_names(["Pooled", *self.alone]), columns, strict=True)))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{quote(name)} alone, with a = {each.spec.a:g} and b = {each.spec.b:g}: {each.verdict}"
            for name, each in self.alone.items()
            if not each.trusted
        )

    def __repr__(self) -> str:
        return "\n".join([*self.sentences, *([self.table.to_string()] if self.alone else []), *self.warnings])
