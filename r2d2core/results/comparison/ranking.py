"""The predictive scores of several fits, each against the best of those with the same data."""

from collections.abc import Mapping

import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.text import quoted
from r2d2core.results.checks.checking import METHODS, Checks
from r2d2core.results.checks.scores import compare_scores
from r2d2core.results.comparison.likeness import Fits, grouped, same_observations

_SCORE_COLUMNS = ["method", "against", "run", "score", "value", "se", "difference", "difference_se"]


def ranked_scores(fits: Fits, checks: Mapping[str, Checks]) -> tuple[pd.DataFrame, list[str]]:
    """The table, and a warning for whatever could not be compared."""
    scored = {name: fit for name, fit in fits.items() if name in checks}
    groups, parts, warnings = grouped(scored, same_observations), [], []
    if scored and (unscored := [name for name in fits if name not in scored]):
        warnings.append(f"There are no scores for {quoted(unscored)}.")
    if len(groups) > 1:
        warnings.append("Scores are compared only between runs with the same rows, response and transform.")
    for group in groups:
        for method, words in METHODS.items():
            scores = {name: found for name in group if (found := checks[name].by_method.get(method))}
            if not scores:
                continue
            if lacking := [name for name in group if name not in scores]:
                warnings.append(f"{words} has not been run for {quoted(lacking)}.")
            try:
                table = compare_scores(scores)
            except InputError as error:
                warnings.append(str(error))
            else:
                parts.append(table.assign(method=method, against=table["run"].iloc[0])[_SCORE_COLUMNS])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_SCORE_COLUMNS), warnings
