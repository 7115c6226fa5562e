"""Choices kept in a file, because Streamlit forgets its own state on a refresh."""

import json
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from r2d2core.base.files import patiently, write_whole
from r2d2core.base.options import Options

OptionsT = TypeVar("OptionsT", bound=Options)

_LOCK = threading.RLock()  # Each browser tab is a thread, and two tabs may share a workspace.


class StateFile:
    """Named sections of JSON values."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.reload()

    def reload(self) -> None:
        try:
            self._sections: dict[str, dict[str, Any]] = json.loads(patiently(self.path.read_bytes))
        except (FileNotFoundError, ValueError):
            self._sections = {}

    def section(self, name: str) -> dict[str, Any]:
        return dict(self._sections.get(name, {}))

    def change(self, name: str, values: dict[str, Any], *, remove: tuple[str, ...] = ()) -> None:
        """Apply a change to what is on disk now, which another tab may have changed since this one read it."""
        with _LOCK:
            self.reload()
            kept = {key: value for key, value in self.section(name).items() if key not in remove}
            self.replace({name: kept | values})

    def replace(self, sections: dict[str, dict[str, Any]]) -> None:
        """Put whole sections in place, all of them or none."""
        with _LOCK:
            self.reload()
            write_whole(self.path, json.dumps(self._sections | sections).encode())
            self.reload()


@dataclass(frozen=True)
class Draft(Generic[OptionsT]):
    """Settings while they are edited. They may conflict for a while; only `build` checks them."""

    options: type[OptionsT]
    file: StateFile

    @property
    def name(self) -> str:
        return self.options.__name__

    @property
    def values(self) -> dict[str, Any]:
        """The settings that have been chosen."""
        return self.file.section(self.name)

    def __getitem__(self, name: str) -> Any:
        field = self.options.model_fields[name]
        return self.values.get(name, None if field.is_required() else field.get_default(call_default_factory=True))

    def update(self, **changes: Any) -> None:
        self.file.change(self.name, changes)

    def reset(self, *names: str) -> None:
        """Return these settings to their defaults."""
        self.file.change(self.name, {}, remove=names)

    def build(self, **overrides: Any) -> OptionsT:
        return self.options(**self.values | overrides)
