"""Comparisons as text, for the app, the command line and Python."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number, quote, quoted
from r2d2core.model.names import prior_words, split_name
from r2d2core.model.prior import BELIEF_SETTINGS
from r2d2core.model.spec import ModelSpec
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.results.checks.checking import METHODS
from r2d2core.results.checks.scores import SCORE_WORDS
from r2d2core.results.comparison.likeness import Fits, response_words
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.samplers import choose_sampler

ABSENT = "–"
SMALLEST_CLEAR_ELPD = 4
"""Below this a difference is small whatever its standard error, which is itself unreliable there."""

_FIRST = {"r2": 0, "beta": 1}
_OF_R2D2 = ("w", "phi")
_UNLISTED = ("intercept", "beta_std", "rate_ratio", "mean_ratio", "odds_ratio")
_TOLD_ELSEWHERE = {"formula", "response", "transform", "prior", *BELIEF_SETTINGS, "construction", "statements"}


def shown_parameters(fit: Posterior) -> list[str]:
    """Under the vague and PC priors, W and the shares would mostly repeat the coefficients' fixed variance."""
    return [name for name in fit.draws if fit.model.prior.takes_belief or split_name(name)[0] not in _OF_R2D2]


def interval_words(ends: Floats) -> str:
    """From the median, 2.5% and 97.5% quantiles."""
    median, low, high = map(number, ends)
    return f"{median} ({low} to {high})"


def estimate_cells(fit: Posterior, summary: pd.DataFrame) -> dict[str, str]:
    """Text by heading, from a summary of this fit that is indexed by parameter. Effects on counts are ratios."""
    ratio, cells = fit.model.family.words.ratio, {}
    for name in sorted(shown_parameters(fit), key=lambda name: _FIRST.get(split_name(name)[0], len(_FIRST))):
        (kind, subject), ends = split_name(name), summary.loc[name, ["median", "q2.5", "q97.5"]].to_numpy(float)
        if kind == "beta":
            with np.errstate(over="ignore"):
                cells[effect_words(fit, str(subject))] = interval_words(np.exp(ends) if ratio else ends)
            chance = float(summary.loc[name, "p_positive"])
            bounded = "over 0.99" if chance > 0.99 else "under 0.01" if chance < 0.01 else f"{chance:.2f}"
            cells[f"P({ratio} of {subject} > 1)" if ratio else f"P(effect of {subject} > 0)"] = bounded
        elif kind not in _UNLISTED:
            cells[fitted_words(fit, name)] = interval_words(ends)
    return cells


def effect_words(fit: Posterior, column: str) -> str:
    return f"{(fit.model.family.words.ratio or 'effect').capitalize()} of {column}"


def results_table(fits: Fits) -> pd.DataFrame:
    """The estimates, the cost of each fit, and what sets the runs apart."""
    estimates = {name: estimate_cells(fit, fit.summary.set_index("parameter")) for name, fit in fits.items()}
    costs = {name: _cost_cells(fit) for name, fit in fits.items()}
    settings = _side_by_side({name: _setting_cells(fit) for name, fit in fits.items()})
    return pd.concat([_side_by_side(estimates), _side_by_side(costs), settings[settings.nunique(axis=1) > 1]])


def unique_names(names: Iterable[str]) -> list[str]:
    """A name that is taken gets a number."""
    unique: list[str] = []
    for name in names:
        numbered = (f"{name} ({count})" if count > 1 else name for count in range(1, len(unique) + 2))
        unique.append(next(candidate for candidate in numbered if candidate not in unique))
    return unique


def short_names(names: Sequence[str]) -> list[str]:
    """Unique names, without a start such as 'log(zinc), ' that all of them share."""
    start = next(iter(names), "").partition(", ")[0] + ", "
    whole = start.count("(") == start.count(")") and all(name.startswith(start) for name in names)
    return unique_names(name.removeprefix(start) if whole else name for name in names)


@dataclass(frozen=True, eq=False)
class ScoreTable:
    title: str
    table: pd.DataFrame
    verdict: str


def score_tables(scores: pd.DataFrame) -> Iterator[ScoreTable]:
    """From `Comparison.scores`: one for each method and each group of runs with the same data, best run first."""
    for (method, best), part in scores.groupby(["method", "against"], sort=False):
        names, rows = list(part["run"].unique()), part.set_index(["score", "run"])
        table = {"Run": names} | {
            words: [_score_cell(score, rows.loc[score, name], name == best) for name in names]
            for score, words in SCORE_WORDS.items()
        }
        yield ScoreTable(METHODS[str(method)], pd.DataFrame(table), _score_verdict(str(best), part))


def _score_cell(score: str, row: pd.Series, best: bool) -> str:
    if score == "coverage":
        return f"{row['value']:.1%}"
    form = f"z,.{_decimals(score, row['value'] - row['difference'])}f"
    behind = "" if best else f" ({row['difference']:+{form}} ± {row['difference_se']:{form}})"
    return f"{row['value']:{form}}{behind}"


def _decimals(score: str, best: float) -> int:
    """An error gets four digits, since its differences are often small."""
    return 1 if score == "elpd" else max(3 - int(np.floor(np.log10(best or 1))), 0)


def _score_verdict(best: str, scores: pd.DataFrame) -> str:
    others = scores[(scores["score"] == "elpd") & (scores["run"] != best)]
    if others.empty:
        return "There is nothing to compare it with until another run of the same data is scored."
    clear = -others["difference"] > np.maximum(2 * others["difference_se"], SMALLEST_CLEAR_ELPD)
    if not clear.any():
        return "No run predicts clearly better than another."
    rest = "" if clear.all() else f", but not than {quoted(others['run'][~clear])}"
    return f"{quote(best)} predicts clearly better than {quoted(others['run'][clear])}{rest}."


def _cost_cells(fit: Posterior) -> dict[str, str]:
    convergence = fit.convergence
    return {
        "Time, seconds": number(fit.info.seconds),
        "Smallest effective sample size (ESS)": f"{convergence.min_ess:,.0f}",
        "Largest R-hat": f"{convergence.max_r_hat:.3f}",
    }


def _setting_cells(fit: Posterior) -> dict[str, str]:
    cells = {"Response": response_words(fit), "Rows": f"{len(fit.design):,}", "Prior": prior_words(fit.spec)}
    cells |= {"Sampler": choose_sampler(fit.model, fit.settings).name, "Solver": fit.info.solver}
    settings = (name for name in ModelSpec.model_fields if name not in _TOLD_ELSEWHERE)
    return cells | {f"Setting: {name}": _value_words(getattr(fit.spec, name)) for name in settings}


def _value_words(value: object) -> str:
    if isinstance(value, dict):
        value = tuple(f"{key}={_value_words(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return ", ".join(value) or ABSENT
    return ABSENT if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _side_by_side(columns: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """A heading that earlier columns lack goes before the next one that they have, so that like stays with like."""
    headings: list[str] = []
    for cells in columns.values():
        place = len(headings)
        for heading in reversed(list(cells)):
            if heading not in headings:
                headings.insert(place, heading)
            place = headings.index(heading)
    rows = [[cells.get(heading, ABSENT) for cells in columns.values()] for heading in headings]
    return pd.DataFrame(rows, index=headings, columns=list(columns))
