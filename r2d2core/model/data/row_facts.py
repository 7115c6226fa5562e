"""Reading the response with its bounds, weights and measurement errors."""

import re
from dataclasses import replace

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, listing, name_cells, name_rows, number, quote
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.row_facts import ABOVE, BELOW, RowFacts
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.bounds import Bounded, read_bounded
from r2d2core.tables.cells import NUMBER
from r2d2core.tables.table import Table
from r2d2core.tables.values import Numbers, read_numbers, require_numbers

_WIDEST_WEIGHTS = 1e8
"""The largest weight over the smallest. Beyond this, rounding spoils the factorisations."""
_LOPSIDED = 0.5
"""The share of all the noise that one row may hold before it is said to set the scale of sigma2."""
_MOSTLY_CENSORED = 0.8


class _BoundsError(InputError):
    """The message has two parts, since the app words the remedy in its own way."""

    def __init__(self, found: str, remedy: str) -> None:
        super().__init__(found, remedy)
        self.found = found

    def __str__(self) -> str:
        return " ".join(self.args)


class HasBounds(_BoundsError):
    """The response has bounds, and the spec does not say that it is censored."""


class NeedsLimit(_BoundsError):
    """The response has cells such as 'ND', and the spec gives no limit for them."""


class RowColumns:
    """The columns that hold the response and what is known about it, over all the rows of a table."""

    def __init__(self, table: Table, spec: ModelSpec, response: Numbers | None) -> None:
        self.table, self.spec = table, spec
        self.weights, self.errors = (
            _read_beside(table, spec, name) if name else None for name in (spec.weights, spec.error_sd)
        )
        self.bounded = _with_limits(table, spec) if response is not None else None
        self.response = self.bounded.numbers if self.bounded and spec.censored else response

    @property
    def in_use(self) -> list[Numbers]:
        """A weight of 0 counts as a gap, so its row is left out and named."""
        weights = self.weights and replace(
            self.weights,
            missing=self.weights.missing | (self.weights.values == 0),
        )
        return [column for column in (weights, self.errors) if column is not None]

    def check_bounds(self, used: np.ndarray) -> None:
        """Refuse bounds that the spec does not provide for."""
        if self.bounded is None:
            return
        spec, name, bounds = self.spec, quote(self.spec.response), self.bounded.side != 0
        if not spec.censored and (bounds & used).any():
            found = f"{name} has {counted((bounds & used).sum(), 'bound')}: {self._cells(bounds & used, 3)}."
            if "censored" not in FAMILIES[spec.family].settings:
                raise InputError(f"{found} Only the Gaussian family takes bounds. Choose it, with --censored.")
            raise HasBounds(
                f"{found} A censored fit takes each as a value that is known only to lie beyond its limit.",
                "Use --censored (in Python, censored=True).",
            )
        if (bare := self.bounded.bare & self.bounded.numbers.unreadable & used).any():
            if spec.detection_limit:
                raise InputError(
                    f"{name} has {self._cells(bare)}, but {quote(spec.detection_limit)} has no limit there. Add it."
                )
            raise NeedsLimit(
                f"{name} has {self._cells(bare, 3)}, but no detection limit.",
                "Give it, as a number or a column, with --detection-limit (in Python, detection_limit=). Or write it "
                "in each cell, as in '<0.5'.",
            )
        if self.errors is not None and (lacking := bounds & self.errors.missing).any():
            raise InputError(
                f"{quote(self.errors.name)} is empty where {name} is a bound, in "
                f"{name_rows(self.table.rows[lacking])}. Leaving out only such rows would bias the fit. Give each an "
                "error sd, or 0."
            )

    def facts(self, used: np.ndarray, scale: ResponseScale, y: Floats | None, remarks: Remarks) -> RowFacts | None:
        """None where nothing is known. `y` is None where the response is not read."""
        facts = plain = RowFacts.plain(int(used.sum()))
        if self.weights is not None:
            relative, unit_weight = self._relative_noise(self.weights, used, remarks)
            facts = replace(facts, relative=relative, unit_weight=unit_weight)
        if self.errors is not None:
            facts = replace(facts, known=self._known_noise(self.errors, used, scale, y, remarks))
        if self.spec.censored and self.bounded is not None and y is not None:
            facts = replace(facts, side=self.bounded.side[used])
            remarks.warnings += self.bounded.doubts
            _describe_bounds(facts, self.spec, remarks)
        return None if facts is plain else facts

    def _relative_noise(self, column: Numbers, used: np.ndarray, remarks: Remarks) -> tuple[Floats, float]:
        weights, rows, name = self._not_negative(column, used, "A weight"), self.table.rows[used], quote(column.name)
        if weights.max() / _WIDEST_WEIGHTS > weights.min():
            ends = [weights.argmin(), weights.argmax()]
            raise InputError(
                f"The weights are too unequal to compute with: {name} has {name_cells(rows[ends], weights[ends])}. "
                f"Keep them within a factor of {_WIDEST_WEIGHTS:,.0f}, or set the smallest to 0."
            )
        if (zero := column.values == 0).any():
            remarks.warnings.append(
                f"A weight of 0 leaves its row out, as a gap does: {name} is 0 in {name_rows(self.table.rows[zero])}."
            )
        unit_weight = float(weights.min() / np.mean(weights.min() / weights))
        relative = unit_weight / weights
        remarks.notes.append(
            f"Each row's noise variance is inversely proportional to {name}. σ² and R² are those of the average noise, "
            f"which a row of weight {number(unit_weight)} has."
        )
        if len(weights) >= 10 and relative.max() > _LOPSIDED * relative.sum():
            remarks.warnings.append(
                f"Row {rows[relative.argmax()]} has so small a weight that it holds most of the average noise, which "
                "lowers R². If it says next to nothing, set its weight to 0."
            )
        return relative, unit_weight

    def _known_noise(
        self, column: Numbers, used: np.ndarray, scale: ResponseScale, y: Floats | None, remarks: Remarks
    ) -> Floats:
        sds, name = self._not_negative(column, used, "An error sd") / scale.scale, quote(column.name)
        if (huge := sds > _WIDEST_WEIGHTS * (1 if y is None else y.std())).any() and y is not None:
            cells = name_cells(self.table.rows[used][huge], column.values[used][huge])
            raise InputError(f"{name} has {cells}, far beyond the spread of {scale.label}. Correct or empty those.")
        known = np.square(sds)
        remarks.notes.append(f"{name} is the sd of each row's measurement error. R² is about the error-free values.")
        if scale.transform != "none":
            rule = " For a small error that is its sd divided by the value." if scale.transform == "log" else ""
            remarks.warnings.append(f"{name} is taken as the sd of {scale.label}, not of {scale.name}.{rule}")
        if y is not None and np.median(known) > y.var(ddof=1):
            remarks.warnings.append(
                f"Most errors in {name} are larger than the sd of {scale.label} itself. Check their units, and that "
                "they are sds and not variances."
            )
        return known

    def _not_negative(self, column: Numbers, used: np.ndarray, what: str) -> Floats:
        values = require_numbers(self.table, column, used)
        if (bad := values < 0).any():
            raise InputError(
                f"{what} cannot be negative, but {quote(column.name)} has "
                f"{name_cells(self.table.rows[used][bad], values[bad])}. Correct those cells, or empty them to leave "
                "the rows out."
            )
        return values

    def _cells(self, where: np.ndarray, most: int = 5) -> str:
        cells = self.table.column(self.spec.response).to_numpy(dtype=object)
        return name_cells(self.table.rows[where], cells[where], most)


def _read_beside(table: Table, spec: ModelSpec, name: str) -> Numbers:
    if spec.response in table and table.find(name) == table.find(spec.response):
        raise InputError(
            f"{quote(name)} is the response, so it cannot be its own weight, error or limit too. Choose another column."
        )
    return read_numbers(table, name)


def _with_limits(table: Table, spec: ModelSpec) -> Bounded:
    """The response, with the stated detection limit in each cell that gives none."""
    bounded = read_bounded(table, spec.response)
    if (stated := spec.detection_limit) is None:
        return bounded
    written = stated.replace(",", ".")
    is_number = stated not in table and re.fullmatch(NUMBER, written)
    limits = float(written) if is_number else _read_beside(table, spec, stated).values
    values = np.where(bounded.bare & np.isfinite(limits), limits, bounded.numbers.values)
    return replace(bounded, numbers=replace(bounded.numbers, values=values))


def _describe_bounds(facts: RowFacts, spec: ModelSpec, remarks: Remarks) -> None:
    name, share = quote(spec.response), facts.censored.mean()
    if share == 1:
        raise InputError(f"Every value of {name} is a bound, so its spread is unknown. Fit it as 0/1 data (binomial).")
    if share == 0:
        remarks.notes.append(f"No value of {name} is a bound, so nothing is censored.")
        return
    remarks.notes.append(f"Of the values of {name}, {bounds_words(facts)}. They are fitted as bounds.")
    if share > _MOSTLY_CENSORED:
        remarks.warnings.append(
            f"{share:.0%} of the values of {name} are bounds, so the fit rests heavily on the normal distribution "
            "reaching beyond them."
        )


def bounds_words(facts: RowFacts) -> str:
    """Such as '55 (43%) lie below a limit'."""
    counts = {words: int((facts.side == side).sum()) for side, words in ((BELOW, "below"), (ABOVE, "above"))}
    return listing(
        [
            f"{count:,} ({count / len(facts.side):.0%}) {'lies' if count == 1 else 'lie'} {words} a limit"
            for words, count in counts.items()
            if count
        ]
    )


def facts_of_new_rows(table: Table, spec: ModelSpec, design: Design) -> tuple[RowFacts, list[str]]:
    """The noise of a new observation in each row, and notes. Where a row does not say, it is average and error-free."""
    facts, notes, fitted = RowFacts.plain(len(table)), [], design.facts
    if fitted is None:
        return facts, []
    for name, is_weight in ((spec.weights, True), (spec.error_sd, False)):
        if name is None:
            continue
        values = read_numbers(table, name).values if name in table else np.full(len(table), np.nan)
        given = values > 0 if is_weight else values >= 0
        if is_weight:
            facts.relative[given] = fitted.unit_weight / values[given]
        else:
            facts.known[given] = np.square(values[given] / design.response.scale)
        otherwise = f"a weight of {number(fitted.unit_weight)}" if is_weight else "no measurement error"
        if not given.any():
            notes.append(f"With no {quote(name)} given, a new observation has {otherwise}.")
        else:
            rest = (
                ""
                if given.all()
                else f" With no usable value, as in {name_rows(table.rows[~given])}, it has {otherwise}."
            )
            notes.append(f"A new observation's noise follows its {quote(name)}.{rest}")
    return facts, notes
