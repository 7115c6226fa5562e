"""The scales of a response: as the user gave it, as it is modelled, and as it is fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from r2d2core.base.arrays import Floats

Transform = Literal["none", "log", "log1p", "sqrt"]
TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "none": np.asarray,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
_INVERSES: dict[str, Callable[[Floats], Floats]] = {
    "none": np.asarray,
    "log": np.exp,
    "log1p": np.expm1,
    "sqrt": lambda values: np.square(np.maximum(values, 0)),
}


@dataclass(frozen=True)
class ResponseScale:
    """Three scales: original -> (transform) -> modelled -> (centre, scale) -> working."""

    name: str
    transform: Transform = "none"
    centre: float = 0.0
    scale: float = 1.0
    whole: float = field(default=1.0, metadata={"saved": "if set"})
    """100 for percentages under the beta family."""

    @property
    def label(self) -> str:
        """The modelled response in words, such as 'log(zinc)'."""
        return self.name if self.transform == "none" else f"{self.transform}({self.name})"

    def to_modelled(self, working: Floats) -> Floats:
        return self.centre + self.scale * working

    def to_original(self, modelled: Floats) -> Floats:
        with np.errstate(over="ignore"):  # A wild extrapolation is infinite, and flagged as one.
            return _INVERSES[self.transform](modelled)
