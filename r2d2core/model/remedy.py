"""`Remedy`: a fault in a model, with the settings that mend it."""

import shlex
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Remedy:
    """The app shows `sentence` beside a button called `action`, which applies the `changes` to the spec."""

    sentence: str
    action: str
    changes: dict[str, Any]

    @property
    def warning(self) -> str:
        """For the terminal, Python and the report, which have no button."""
        flags = " ".join(
            f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in self.changes.items()
        )
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.changes.items())
        return f"{self.sentence} Use {flags} (in Python, {keywords})."
