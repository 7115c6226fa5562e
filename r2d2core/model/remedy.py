"""`Remedy`: a fault in a model, with the settings that mend it."""

import shlex
from dataclasses import dataclass
from typing import Any

from r2d2core.base.text import quoted


@dataclass(frozen=True)
class Remedy:
    """The app shows `sentence` beside a button called `action`, which applies the `changes` to the spec."""

    sentence: str
    action: str
    changes: dict[str, Any]
    advice: str = ""
    """How to make the changes without the button, where they are not simply flags."""

    @property
    def warning(self) -> str:
        """For the terminal, Python and the report, which have no button."""
        if self.advice:
            return f"{self.sentence} {self.advice}"
        given = {name: value for name, value in self.changes.items() if value != {}}
        flags = " ".join(f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in given.items())
        keywords = ", ".join(f"{name}={value!r}" for name, value in given.items())
        emptied = [name for name in self.changes if name not in given]
        without = f", and leave out {quoted(emptied)}" if emptied else ""
        return f"{self.sentence} Use {flags} (in Python, {keywords}){without}."
