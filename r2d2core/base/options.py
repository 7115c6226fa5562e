"""The base of every group of settings: frozen, validated, and refused in plain words."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import PydanticKnownError, core_schema

from r2d2core.base.errors import InputError

_MOST_LISTED = 15


class OneOf:
    """Annotates a setting whose value is a name in a registry, as the registry stands when the value is checked."""

    def __init__(self, registry: Mapping[str, Any]) -> None:
        self.registry = registry

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: core_schema.CoreSchema, handler: Any) -> dict[str, Any]:
        return {"type": "string", "enum": list(self.registry)}

    def _check(self, value: Any) -> Any:
        if value not in list(self.registry):
            *others, last = map(repr, self.registry)
            raise PydanticKnownError("literal_error", {"expected": f"{', '.join(others)} or {last}"})
        return value


class Options(BaseModel):
    """Settings that the pages, the command line and Python callers all build the same way.

    A field's description is its help text everywhere. Bad values raise `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            # A setting with alternatives fails once for each of them, and one sentence is enough.
            first = {problem["loc"][:1]: problem for problem in reversed(error.errors())}
            raise InputError(" ".join(map(self._explain, reversed(first.values())))) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed."""
        return type(self)(**{**self.model_dump(), **changes})

    @classmethod
    def registry_of(cls, name: str) -> Mapping[str, Any] | None:
        """The variants that a setting chooses among, if it does."""
        return next((each.registry for each in cls.model_fields[name].metadata if isinstance(each, OneOf)), None)

    @classmethod
    def _explain(cls, problem: Any) -> str:
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "value_error":
            return str(problem["ctx"]["error"])
        if problem["type"] == "extra_forbidden":
            return _unknown(name, cls.model_fields)
        description = cls.model_fields[name].description if name in cls.model_fields else ""
        if problem["type"] == "missing" and len(problem["loc"]) == 1:
            return f"The setting '{name}' is required. {description}"
        refusal = f"The setting '{name}' cannot be {problem['input']!r}"
        if problem["type"] in ("missing", "too_long"):
            return f"{refusal}: it has the wrong length. {description}"
        demand = (
            problem["msg"].replace("Input should", "it should").replace("tuple", "list").partition(", unable to")[0]
        )
        return f"{refusal}: {demand}." + (f" {description}" if len(problem["loc"]) > 1 else "")


def sort_settings(values: Mapping[str, Any], *groups: type[Options]) -> list[dict[str, Any]]:
    """The keywords that belong to each group. One that belongs to none is refused."""
    known = [name for group in groups for name in group.model_fields]
    for name in values:
        if name not in known:
            raise InputError(_unknown(name, known))
    return [{name: value for name, value in values.items() if name in group.model_fields} for group in groups]


def _unknown(name: str, known: Iterable[str]) -> str:
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"There is no setting '{name}'. Did you mean '{close[0]}'?"
    if len(names) <= _MOST_LISTED:
        return f"There is no setting '{name}' here. Choose from: {', '.join(names)}."
    return f"There is no setting '{name}'. Remove it."
