"""From fits or saved runs to a `Comparison`, scoring whatever has not been scored."""

import os
from collections.abc import Mapping, Sequence, Sized
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Reporter
from r2d2core.base.text import quote
from r2d2core.model.names import prior_words
from r2d2core.present.comparison.comparison import Comparison
from r2d2core.present.sentences.comparison import unique_names
from r2d2core.results.checks.checking import Checks, run_checks
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.results.posterior import Posterior
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.opening import open_run
from r2d2core.runs.run import Run

Source = Posterior | str | os.PathLike[str]


def scoring(settings: CheckSettings, *, wanted: bool) -> CheckSettings | None:
    if settings.folds and not wanted:
        raise InputError("Cross-validation is a kind of scoring. Leave the scores on, or the folds at 0.")
    if settings.blocks and not settings.folds:
        raise InputError("Blocks belong to cross-validation. Give a number of folds too, such as 5.")
    if settings.leave_out == "times" and not settings.folds:
        raise InputError("Leaving out times belongs to cross-validation. Give a number of folds too, such as 5.")
    return settings if wanted else None


def gather(
    fits: Mapping[str, Source] | Sequence[Source],
    settings: CheckSettings | None,
    placement: Placement,
    progress: Reporter | None = None,
) -> Comparison:
    """Without `settings` nothing is scored. A run folder keeps the scores that are computed for it."""
    with ExitStack() as stack:
        opened: dict[str, Posterior | Run] = {}
        posteriors = {}
        for name, source in _named(fits).items():
            try:
                fit = source if isinstance(source, Posterior) else stack.enter_context(open_run(Path(source)))
                opened[name], posteriors[name] = fit, fit.posterior() if isinstance(fit, Run) else fit
            except InputError as error:
                raise InputError(f"{quote(name)} cannot be compared. {error}") from None
        checks, remarks = dict[str, Checks](), []
        for name, fit in opened.items():
            if settings is None:
                break
            try:
                checks[name] = _checks(fit, settings, placement, _naming(name, progress))
            except InputError as error:
                remarks.append(f"{quote(name)} could not be scored as asked. {error}")
                if isinstance(fit, Run) and (earlier := CHECK.result(fit)):
                    checks[name] = earlier
    return Comparison(posteriors, checks, tuple(remarks))


def _checks(fit: Posterior | Run, settings: CheckSettings, placement: Placement, progress: Reporter | None) -> Checks:
    if isinstance(fit, Run):
        return CHECK.ensure(fit, settings, progress, placement)
    return run_checks(fit.placed(placement), settings, progress)


def _naming(name: str, progress: Reporter | None) -> Reporter | None:
    if progress is None:
        return None
    return lambda now: progress(replace(now, stage=f"Scoring {quote(name)}"))


def _named(fits: Mapping[str, Source] | Sequence[Source]) -> dict[str, Source]:
    """A folder goes by its name, or by its whole path if another has that name. A fit goes by its prior."""
    if isinstance(fits, str) or not isinstance(fits, Sized) or len(fits) < 2:
        raise InputError("A comparison needs two runs or more. Give several, or refit one with a set of priors.")
    sources = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not all(isinstance(source, Posterior | str | os.PathLike) for source in sources):
        raise InputError("Only fits and saved runs can be compared. Give each as a Fit, or as the path of a run.")
    if isinstance(fits, Mapping):
        return dict(zip(unique_names(map(str, fits)), sources, strict=True))
    names = [prior_words(each.spec) if isinstance(each, Posterior) else Path(each).resolve().name for each in sources]
    full = (
        name if isinstance(source, Posterior) or names.count(name) == 1 else os.fspath(source)
        for name, source in zip(names, sources, strict=True)
    )
    return dict(zip(unique_names(full), sources, strict=True))
