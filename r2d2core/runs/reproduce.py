"""The command and the Python lines that repeat a run, from inside its folder."""

import re
from collections.abc import Iterator
from typing import Any

from r2d2core.base.flags import flag_name
from r2d2core.model.kernels import KERNELS
from r2d2core.runs import layout
from r2d2core.runs.record import PLACEMENT, Record

_BARE = re.compile(r"-?[0-9.]+(e[+-]?[0-9]+)?|\w[\w.:=/+-]*", flags=re.ASCII)
_QUOTABLE = re.compile(r"[\w .,:=/+()\[\]-]+")


def command_line(record: Record) -> str:
    """It means the same to a Unix shell, PowerShell and cmd.

    No quoting is safe in all three, so a model with awkward names is read from the run's spec file instead.
    """
    if KERNELS[record.spec.kernel].from_python:
        return "# This model has a correlation of your own, so it can be repeated from Python only."
    model, settings = _choices(record)
    words = list(flag_words(model))
    keys = [key for value in model.values() if isinstance(value, dict) for key in value]
    if not all(map(_QUOTABLE.fullmatch, words)) or any("=" in key for key in keys):
        words = ["--spec", layout.SPEC]
    words = ["r2d2", "fit", layout.DATA, *words, *flag_words(settings), "--out", "rerun"]
    return " ".join(word if _BARE.fullmatch(word.removeprefix("--")) else f'"{word}"' for word in words)


def python_lines(record: Record) -> str:
    model, settings = _choices(record)
    arguments = [repr(layout.DATA), *(f"{name}={value!r}" for name, value in (model | settings).items())]
    if KERNELS[record.spec.kernel].from_python:
        arguments.append("correlation=correlation")
    listed = "".join(f"    {argument},\n" for argument in arguments)
    return f"import r2d2core\n\nfit = r2d2core.fit(\n{listed})\nprint(fit.summary)\n"


def _choices(record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
    """What differs from today's defaults, and the seed in any case."""
    settings = record.settings.model_dump(mode="json", exclude_defaults=True, exclude=PLACEMENT)
    return record.spec.without_record().model_dump(mode="json", exclude_defaults=True), settings | {
        "seed": record.settings.seed
    }


def flag_words(choices: dict[str, Any]) -> Iterator[str]:
    """Settings, as JSON holds them, in the words of a command."""
    for name, value in choices.items():
        flag = flag_name(name)
        if isinstance(value, bool):
            yield flag
        elif name == "coords":
            yield from (flag, *value)
        else:
            items = [f"{key}={_joined(item)}" for key, item in value.items()] if isinstance(value, dict) else value
            for item in items if isinstance(items, list) else [items]:
                yield from (flag, str(item))


def _joined(item: object) -> str:
    return ",".join(map(str, item)) if isinstance(item, list) else str(item)
