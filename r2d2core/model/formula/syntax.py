"""The terms of a formula. Each has a `text` that parses back to it, and a `label`, which has no back-quotes."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats

NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {"log": np.log, "log2": np.log2, "log10": np.log10, "sqrt": np.sqrt}
DEFAULT_KNOTS = 10


def written(column: str) -> str:
    """A column's name as a formula has it: in back-quotes unless it is a plain word."""
    return column if re.fullmatch(NAME, column) else "`" + column.replace("`", "``") + "`"


def _digits(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


@dataclass(frozen=True)
class Variable:
    """function(column + shift) ^ power."""

    column: str
    function: str | None = None
    shift: float = 0.0
    power: float = 1.0

    @property
    def is_plain(self) -> bool:
        return self.function is None and self.power == 1

    @property
    def text(self) -> str:
        return self._around(written(self.column))

    @property
    def label(self) -> str:
        return self._around(self.column)

    def of(self, values: Floats, centre: float = 0.0) -> Floats:
        """With `centre` taken off before the power. It is not finite where it is not defined."""
        with np.errstate(all="ignore"):
            inner = FUNCTIONS[self.function](values + self.shift) if self.function else values
            return (inner - centre) ** self.power

    def _around(self, name: str) -> str:
        shift = f" {'+' if self.shift > 0 else '-'} {_digits(abs(self.shift))}" if self.shift else ""
        inner = f"{self.function}({name}{shift})" if self.function else name
        return inner if self.power == 1 else f"{inner}^{_digits(self.power)}"


@dataclass(frozen=True, eq=False)
class Product:
    """A term with coefficients: one variable, or the interaction of several in any order."""

    variables: tuple[Variable, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Product) and set(self.variables) == set(other.variables)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def without(self, variable: Variable) -> "Product":
        return Product(tuple(each for each in self.variables if each != variable))

    @property
    def is_plain(self) -> bool:
        return len(self.variables) == 1 and self.variables[0].is_plain

    @property
    def text(self) -> str:
        return ":".join(variable.text for variable in self.variables)

    @property
    def label(self) -> str:
        return ":".join(variable.label for variable in self.variables)


@dataclass(frozen=True)
class Smooth:
    """A curve about the straight line of a variable. With no `knots` it has the default number, or all that fit."""

    variable: Variable
    knots: int | None = None

    @property
    def text(self) -> str:
        return f"s({self.variable.text}{f', k={self.knots}' if self.knots else ''})"


@dataclass(frozen=True)
class Group:
    """An effect for each level of a column, or for each combination of the levels of several."""

    columns: tuple[str, ...]

    @property
    def inner_text(self) -> str:
        return ":".join(map(written, self.columns))

    @property
    def text(self) -> str:
        return f"(1|{self.inner_text})"

    @property
    def label(self) -> str:
        return ":".join(self.columns)


@dataclass(frozen=True)
class Slope:
    """A slope for each level of a group, about the variable's overall slope."""

    variable: Variable
    group: Group

    @property
    def text(self) -> str:
        return f"({self.variable.text}|{self.group.inner_text})"

    @property
    def label(self) -> str:
        return f"{self.variable.label}|{self.group.label}"


FormulaTerm = Product | Smooth | Group | Slope


@dataclass(frozen=True)
class Formula:
    """`factors` are the columns that were written in factor()."""

    response: Variable | None
    terms: tuple[FormulaTerm, ...]
    factors: tuple[str, ...] = ()

    @property
    def smooths(self) -> tuple[Smooth, ...]:
        return tuple(term for term in self.terms if isinstance(term, Smooth))

    @property
    def slopes(self) -> tuple[Slope, ...]:
        return tuple(term for term in self.terms if isinstance(term, Slope))

    @property
    def products(self) -> tuple[Product, ...]:
        """Those that were written, and the straight lines that smooths and slopes vary about."""
        lines = [Product((term.variable,)) for term in self.terms if isinstance(term, Smooth | Slope)]
        return tuple(dict.fromkeys([*(term for term in self.terms if isinstance(term, Product)), *lines]))

    @property
    def groups(self) -> tuple[Group, ...]:
        """A group with slopes has intercepts too."""
        written = [term for term in self.terms if isinstance(term, Group)]
        return tuple(dict.fromkeys([*written, *(slope.group for slope in self.slopes)]))
