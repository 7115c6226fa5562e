"""What the user is told while a table is read or a design is built."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Ambiguity:
    """Something that the file does not settle, and the field of `ReadOptions` that does.

    choices: likely values of that setting; the first is the one that was used.
    columns: the columns that it affects. Empty means the whole table.
    """

    message: str
    setting: str
    choices: tuple[Any, ...] = ()
    columns: tuple[str, ...] = ()


@dataclass
class Remarks:
    """Collects choices that were made (notes), things to look at (warnings) and open questions (ambiguities)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
