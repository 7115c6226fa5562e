"""The expected response along each covariate, with the rest of the model held still."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.data.encoding import covariate_values
from r2d2core.model.features import features_at
from r2d2core.results.chunks import chunks
from r2d2core.results.effects.scores import link_residuals
from r2d2core.results.quantiles import LEVELS, quantiles

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

_POINTS = 41
"""A curve is evaluated at this many even steps, and at as many quantiles so that a skewed covariate is smooth too."""
_PARTNER_QUANTILES = (0.1, 0.5, 0.9)
_BINS, _FEWEST_IN_A_BIN = 10, 15
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Curve:
    """`response` is (draws, x), in the user's units. `at` is the value of the covariate that it interacts with."""

    at: str
    x: Floats
    response: Floats


@dataclass(frozen=True, eq=False)
class Effect:
    """One covariate's curves: one, or one for each of some values of `by`. A factor's x counts its `levels` from 0.

    subject: what the curves are of, such as 'zinc' or 'rate of cases'.
    rows, x, residuals: (n,) each row's number, value and partial residual, which is in the units of the curves.
    binned: x and partial residuals, averaged over similar rows, for a family whose single rows say little.
    """

    name: str
    by: str | None
    levels: tuple[str, ...]
    subject: str
    curves: tuple[Curve, ...]
    rows: Ints
    x: Floats
    residuals: Floats
    binned: tuple[Floats, Floats] | None

    @property
    def title(self) -> str:
        return f"{self.name}, by {self.by}" if self.by else self.name

    def columns(self, x: Floats) -> dict[str, object]:
        """How the tables name the covariate and its values."""
        levels = np.array(self.levels, dtype=object)[x.astype(int)] if self.levels else ""
        return {"covariate": self.name, "value": x * np.nan if self.levels else x, "level": levels, "by": self.by or ""}


class Effects:
    """Other covariates are at their median or commonest level. Places, times and groups are at their average over the
    rows, on the scale of the linear predictor, which also keeps their trade-off with the intercept out of the band.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self.model, self._trace = posterior, posterior.model, posterior.trace
        self.covariates = covariate_values(self.model.design)
        self._typical = {
            name: float(np.bincount(each.values.astype(int)).argmax() if each.levels else np.median(each.values))
            for name, each in self.covariates.items()
        }

    @cached_property
    def pairs(self) -> list[tuple[str, str | None]]:
        """Each covariate with each that it interacts with, or else with None."""
        pairs: list[tuple[str, str | None]] = []
        for name in self.covariates:
            inputs = (column.inputs for column in self.model.design.columns if name in column.inputs)
            partners = dict.fromkeys(other for names in inputs for other in names if other != name)
            pairs += [(name, partner) for partner in partners] or [(name, None)]
        return pairs

    @cached_property
    def all(self) -> list[Effect]:
        return [self.of(*pair) for pair in self.pairs]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point of each curve."""
        parts = [
            pd.DataFrame(effect.columns(curve.x) | {"by_value": curve.at} | quantiles(curve.response))
            for effect in self.all
            for curve in effect.curves
        ]
        return _joined(parts, ["covariate", "value", "level", "by", "by_value", *LEVELS])

    @property
    def residual_table(self) -> pd.DataFrame:
        """A row for each row of the data in each plot."""
        parts = [
            pd.DataFrame({"row": effect.rows} | effect.columns(effect.x) | {"partial_residual": effect.residuals})
            for effect in self.all
        ]
        return _joined(parts, ["row", "covariate", "value", "level", "by", "partial_residual"])

    def predictor(self, values: dict[str, Floats | float]) -> Floats:
        """(draws, points): the linear predictor on the working scale, with these covariates set."""
        return self._coefficients @ features_at(self.model, self._typical | values).T

    def response(self, predictor: Floats) -> Floats:
        """From the working scale to the user's units."""
        family, scale = self.model.family, self.model.design.response
        return scale.to_original(scale.to_modelled(family.reported_mean(family.mean(predictor))))

    def of(self, name: str, by: str | None = None) -> Effect:
        model, covariate = self.model, self.covariates[name]
        values, curves = covariate.values.astype(float), []
        for at, held, rows in self._partner_values(by):
            x = np.unique(values[rows]) if covariate.levels else _grid(values[rows])
            curves.append(Curve(at, x, self.response(self.predictor({name: x} | held))))

        own = {each: self.covariates[each].values for each in filter(None, (name, by))}
        left = link_residuals(self._posterior, self._fitted)
        residuals = self.response(self._mean_predictor(own) + left)
        binned = self._binned(name, values) if model.family.ratio_effects and not (by or covariate.levels) else None
        subject = model.family.mean_words(model.design.response.name).removeprefix("the ")
        levels = tuple(covariate.levels or ())
        return Effect(name, by, levels, subject, tuple(curves), model.design.rows, values, residuals, binned)

    def _partner_values(self, by: str | None) -> list[tuple[str, dict[str, Floats | float], np.ndarray | slice]]:
        """Each as words, as a setting, and the rows whose span its curve covers."""
        if by is None:
            return [("", {}, slice(None))]
        values, levels = self.covariates[by].values, self.covariates[by].levels
        if levels:
            return [(level, {by: code}, values == code) for code, level in enumerate(levels) if (values == code).any()]
        chosen = np.unique(values)
        if len(chosen) > len(_PARTNER_QUANTILES):
            usual = np.unique(np.quantile(values, _PARTNER_QUANTILES, method="nearest"))
            chosen = usual if len(usual) > 1 else np.quantile(chosen, _PARTNER_QUANTILES, method="nearest")
        return [(f"{value:.6g}", {by: value}, slice(None)) for value in chosen]

    def _binned(self, name: str, values: Floats) -> tuple[Floats, Floats] | None:
        """In each bin, the curve moved as far as the pooled rows lie from their pooled fitted mean."""
        model, count = self.model, min(_BINS, len(values) // _FEWEST_IN_A_BIN)
        if count < 3:
            return None
        bins = np.unique(
            np.searchsorted(np.quantile(values, np.arange(1, count) / count), values), return_inverse=True
        )[1]
        fitted = model.family.mean(self._fitted)
        x = np.bincount(bins, values) / np.bincount(bins)
        observed, expected = (np.bincount(bins, each) for each in (model.design.y, model.size * fitted))
        with np.errstate(divide="ignore", invalid="ignore"):
            links = [model.family.link(each / np.bincount(bins, model.size)) for each in (observed, expected)]
        return x, self.response(self._mean_predictor({name: x}) + links[0] - links[1])

    def _mean_predictor(self, values: dict[str, Floats]) -> Floats:
        mean, count = self._coefficients.mean(0), len(next(iter(values.values())))
        parts = ({name: each[rows] for name, each in values.items()} for rows in chunks(count, _ROWS_AT_ONCE))
        return np.concatenate([features_at(self.model, self._typical | part) @ mean for part in parts])

    @cached_property
    def _fitted(self) -> Floats:
        """(n,): the mean linear predictor. An effect that a row has to itself belongs to its residual."""
        coefficients = self._trace.coefficients.mean((0, 1))
        coefficients[self.model.shared_width :] = 0
        return self.model.signal(coefficients, self._trace.field_mean)

    @cached_property
    def _coefficients(self) -> Floats:
        """(draws, q), with the average of each varying slope in its slope, and of all else in the intercept."""
        model, fields, count = self.model, self._trace.fields, len(self.model.design)
        drawn = self._trace.at_kept(self._trace.coefficients)
        coefficients, rest = drawn.copy(), np.zeros(len(drawn))
        for number, field in enumerate(model.fields):
            if field.slope_of is not None:
                coefficients[:, 1 + field.slope_of] += fields[:, number].mean(-1)
        for rows in chunks(count, _ROWS_AT_ONCE):
            own = features_at(model, {name: each.values[rows] for name, each in self.covariates.items()})
            rest += model.signal(drawn, fields, rows).sum(-1) - coefficients @ own.sum(0)
        coefficients[:, 0] += rest / count
        return coefficients


def _grid(values: Floats) -> Floats:
    steps = np.linspace(0, 1, _POINTS)
    return np.unique(np.append(np.quantile(values, steps), np.linspace(values.min(), values.max(), _POINTS)))


def _joined(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
