"""Scores of predictions at rows that were held out: row by row, in total, and between models."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.model.components import Model
from r2d2core.model.families.family import Family
from r2d2core.model.row_facts import SIDE_WORDS
from r2d2core.results.checks.bounds import bound_scores
from r2d2core.results.chunks import chunks
from r2d2core.results.prediction.mixtures import Normals, observations, summarise

SCORE_WORDS = {
    "elpd": "Log predictive density (elpd)",
    "rmse": "Typical error (RMSE)",
    "crps": "Probabilistic error (CRPS)",
    "coverage": "Inside their 95% interval",
}
_ROWS_AT_ONCE = 1000
_SIDES = {words: side for side, words in SIDE_WORDS.items()}
_LEAST_CHANCE = 1e-15


@dataclass(frozen=True, eq=False)
class Scores:
    """`pointwise` has a row for each row used, on the modelled scale. `notes` say how it was made."""

    pointwise: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> pd.DataFrame:
        """The `value` and standard error (`se`) of each score."""
        totals = {name: (value, _standard_error(parts)) for name, (value, parts) in self.totals().items()}
        return pd.DataFrame.from_dict(totals, orient="index", columns=["value", "se"])

    def totals(self) -> dict[str, tuple[float, Floats]]:
        """Each score, and what each row adds to it: for the RMSE, to first order."""
        table, count = self.pointwise, len(self.pointwise)
        elpd, crps, covered = (table[name].to_numpy(float) for name in ("elpd", "crps", "covered"))
        errors = (table["observed"] - table["mean"]).to_numpy()
        sides = table["censored"].map(_SIDES).to_numpy(int) if "censored" in table else 0
        squares = np.square(np.where(sides * errors < 0, 0, errors))
        rmse = float(np.sqrt(squares.mean()))
        return {
            "elpd": (elpd.sum(), elpd),
            "rmse": (rmse, squares / (2 * count * (rmse or 1.0))),
            "crps": (crps.mean(), crps / count),
            "coverage": (covered.mean(), covered / count),
        }


def score_rows(model: Model, positions: np.ndarray, scattered: Normals, family: Family) -> pd.DataFrame:
    """Score the design's rows at these positions, given their linear predictor with its noise or overdispersion.

    A `quantile_residual` is the normal score of the chance of a lower value. Where the observed value has a probability
    of its own, a random part of that is added (Dunn and Smyth 1996), so a right model gives standard normals.
    """
    design, parts, rng = model.design, [], np.random.default_rng([4, *positions[:1]])
    for some in chunks(len(positions), _ROWS_AT_ONCE):
        rows, weights = positions[some], None if scattered.weights is None else scattered.weights[:, some]
        normals = Normals(scattered.means[:, some], scattered.variances[:, some], weights)
        new, y = observations(family, normals, model.size[rows]), design.response.to_modelled(design.y[rows])
        found = summarise(new)
        del found["median"]
        elpd = special.logsumexp(new.log_densities(y), axis=0, b=1 / len(normals.means) if weights is None else weights)
        scores = {"elpd": elpd, "crps": new.crps(y), "covered": (found["q2.5"] <= y) & (y <= found["q97.5"])}
        scores["chance"] = rng.uniform(*new.cdf_bounds(y, rng))
        if model.facts.censored.any():
            facts = model.facts.take(rows)
            of_bounds = bound_scores(facts, y, normals, (found["q2.5"], found["q97.5"]), rng)
            scores = {name: np.where(facts.censored, of_bounds[name], values) for name, values in scores.items()}
            scores["censored"] = np.array(facts.side_words)
        scores["quantile_residual"] = special.ndtri(np.clip(scores.pop("chance"), _LEAST_CHANCE, 1 - _LEAST_CHANCE))
        parts.append(pd.DataFrame({"row": design.rows[rows], "observed": y} | found | scores, index=rows))
    return pd.concat(parts)


def with_column(scored: pd.DataFrame, name: str, values: ArrayLike) -> pd.DataFrame:
    """`score_rows` with a method's own column, such as the fold. It follows `covered`, where released files have it."""
    table = scored.copy()
    table.insert(list(table).index("covered") + 1, name, np.broadcast_to(values, len(table)))
    return table


def compare_scores(scores: Mapping[str, Scores]) -> pd.DataFrame:
    """Each model's scores, and their differences from those of the model with the highest elpd, which comes first.

    The standard error of a difference is that of the row-by-row differences, and is far smaller than either score's.
    """
    ranked = sorted(scores, key=lambda name: -scores[name].pointwise["elpd"].sum())
    lines = []
    for name in ranked:
        _require_comparable(scores, ranked[0], name)
        best = scores[ranked[0]].totals()
        for score, (value, parts) in scores[name].totals().items():
            difference = (value - best[score][0], _standard_error(parts - best[score][1]))
            lines.append((name, score, value, _standard_error(parts), *difference))
    return pd.DataFrame(lines, columns=["run", "score", "value", "se", "difference", "difference_se"])


def _require_comparable(scores: Mapping[str, Scores], first: str, second: str) -> None:
    one, other, both = scores[first].pointwise, scores[second].pointwise, f"{quote(first)} and {quote(second)}"
    if not np.array_equal(one["row"], other["row"]):
        raise InputError(f"{both} used different rows, so their scores cannot be compared. Fit both to the same rows.")
    if not np.allclose(one["observed"], other["observed"], rtol=1e-9, atol=1e-9 * one["observed"].std()):
        raise InputError(f"{both} differ in their response or its transform. Only scores of the same one compare.")
    if not np.array_equal(one.get("censored", ()), other.get("censored", ())):
        raise InputError(f"{both} differ in which rows are censored. The chance of a bound is not a density.")
    if not np.array_equal(one.get("fold", ()), other.get("fold", ())):
        raise InputError(f"{both} were cross-validated on different folds. Check both with the same folds and blocks.")


def _standard_error(parts: Floats) -> float:
    """Of a sum of independent parts."""
    return float(np.sqrt(len(parts) * parts.var(ddof=1)))
