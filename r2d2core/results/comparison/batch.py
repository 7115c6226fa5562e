"""Fitting a set of priors, as tasks on the executor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from r2d2core.base.errors import InputError
from r2d2core.base.executor import open_executor
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.comparison.sets import Member, left_out, plan_set
from r2d2core.results.fitting import run_fit
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.trace import FitInfo, Trace

_STAGE = "Fitting each prior"


def fit_set(
    base: Posterior,
    name: str,
    placement: Placement,
    tell: Callable[[str], None],
    progress: Reporter | None = None,
) -> Iterator[tuple[Member, Posterior]]:
    """Each member as it is done, with the data, sampler settings and seed of `base`, which is not fitted again.

    `tell` hears of each member that is left out.
    """
    where, report = placement.applied_to(base.settings), progress or (lambda _: None)
    plan = plan_set(name, base.spec, base.design, where)
    for note in plan.notes:
        tell(note)
    specs, done = [member.spec for member in plan.members if member.spec != base.spec], 0
    report(Progress(_STAGE, done, len(specs)))
    with open_executor(where, _Shared(base.design, where.replace(cores=1, scheduler=None)), len(specs)) as executor:
        outcomes = executor.map(_fit_member, specs)
        for member in plan.members:
            if member.spec == base.spec:
                yield member, base
                continue
            outcome = next(outcomes)
            report(Progress(_STAGE, done := done + 1, len(specs)))
            if isinstance(outcome, str):
                tell(left_out(member.label, outcome))
            else:
                yield member, Posterior(build_model(member.spec, base.design), base.settings, *outcome)


@dataclass(frozen=True, eq=False)
class _Shared:
    design: Design
    settings: FitSettings


def _fit_member(shared: _Shared, spec: ModelSpec) -> tuple[Trace, FitInfo] | str:
    """The reason if it fails, so that one member cannot cost the others."""
    try:
        posterior = run_fit(spec, shared.design, shared.settings)
    except InputError as error:
        return str(error)
    return posterior.trace, posterior.info
