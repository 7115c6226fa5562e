"""Flags made from the fields of `Options` classes, so that no default, check or help text is written twice."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import typer
from pydantic.fields import FieldInfo

from r2d2core.base.errors import InputError
from r2d2core.base.flags import flag_name
from r2d2core.base.options import Options
from r2d2core.cli.flag_names import CLASS_PANELS, PANELS, PLACEHOLDERS, WITHOUT_FLAG
from r2d2core.model.spec import ModelSpec, overridden

Command = Callable[..., None]
Data = Annotated[Path, typer.Argument(metavar="DATA", help="A table or geodata file.", show_default=False)]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a zip of one.", show_default=False)]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are already at --out.")]
BatchFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where results are saved as they come.")]
Afresh = Annotated[bool, typer.Option("--overwrite", help="Start afresh, instead of carrying on from --out.")]

_MAX_SPEC_BYTES = 4_000_000
_NAMED_ONCE = dict.fromkeys(("belief", "belief_weight"), "Give each belief a name of its own.")
_NAMED_ONCE |= {"raster": "Give each raster a name of its own.", "hold": "Give it one value."}
_PANEL_OF = {name: panel for panel, names in PANELS.items() for name in names}
_SPEC_HELP = "A model as JSON, such as a run's spec.json. Flags override it."
_SPEC_FILE = Annotated[Path | None, typer.Option("--spec", metavar="FILE", help=_SPEC_HELP, rich_help_panel="Model")]
_RECORD_HELP = "A prior and who stated it, from r2d2 elicit or the Prior page. Flags override it."
_RECORD_FILE = Annotated[
    Path | None, typer.Option("--record", metavar="FILE", help=_RECORD_HELP, rich_help_panel="Prior")
]
_keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY, default=None)


@dataclass(frozen=True)
class Flags:
    """Annotates an `Options` class, to offer `only` some of its fields or give `defaults` for those left out."""

    only: tuple[str, ...] = ()
    defaults: Mapping[str, Any] | None = None


def with_flags(command: Command) -> Command:
    """Replace each parameter that is annotated with an `Options` class by a flag for each of its fields."""
    hints, classes = get_type_hints(command, include_extras=True), get_type_hints(command)
    groups = {name: hint for name, hint in classes.items() if isinstance(hint, type) and issubclass(hint, Options)}
    asked = {group: getattr(hints[name], "__metadata__", [Flags()])[0] for name, group in groups.items()}
    offered = {
        group: flags.only or tuple(name for name in group.model_fields if name not in WITHOUT_FLAG)
        for group, flags in asked.items()
    }

    def run(**values: Any) -> None:
        built = {name: _build(group, offered[group], values, asked[group]) for name, group in groups.items()}
        command(**values, **built)

    own = [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(command).parameters.items()
        if name not in groups
    ]
    fields = sorted(((name, group) for group, names in offered.items() for name in names), key=_place_in_help)
    if ModelSpec in offered:
        own += [_keyword("spec_file", annotation=_SPEC_FILE), _keyword("record_file", annotation=_RECORD_FILE)]
    parameters = [*own, *(_parameter(*field) for field in fields)]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def _place_in_help(field: tuple[str, type[Options]]) -> int:
    name, group = field
    order = [*_PANEL_OF, *CLASS_PANELS]
    key = name if name in _PANEL_OF else group.__name__
    return order.index(key) if group.__name__ in CLASS_PANELS else -1


def _parameter(name: str, group: type[Options]) -> inspect.Parameter:
    """Values arrive as text, or as None if the flag is absent. The `Options` class converts and checks them."""
    field, flag = group.model_fields[name], flag_name(name)
    kinds = list(_alternatives(field.annotation))
    placeholder: str | None = PLACEHOLDERS.get(name, "N" if int in kinds else "X" if float in kinds else "TEXT")
    description = field.description or ""
    kind: Any = str
    if bool in kinds:
        kind, flag, placeholder = bool, f"{flag}/--no-{flag[2:]}", None
    elif tuple[str, str] in kinds:
        kind = tuple[str, str]
    elif any(get_origin(each) in (tuple, dict) for each in kinds):
        kind, description = list[str], f"{description} Repeat for more."
    elif (variants := group.registry_of(name)) or all(get_origin(each) is Literal for each in kinds):
        named = [key for key, each in (variants or {}).items() if not getattr(each, "from_python", False)]
        choices = named or [str(choice) for each in kinds for choice in get_args(each)]
        placeholder, description = "NAME", f"{description} One of: {' | '.join(choices)}"
    panel = _PANEL_OF.get(name, CLASS_PANELS[group.__name__]) if group.__name__ in CLASS_PANELS else None
    option = typer.Option(
        flag, metavar=placeholder, help=description + _default_words(field), show_default=False, rich_help_panel=panel
    )
    return _keyword(name, annotation=Annotated[kind | None, option])


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    elif annotation is not type(None):
        yield annotation


def _default_words(field: FieldInfo) -> str:
    default = field.default
    if isinstance(default, bool) or not isinstance(default, str | int | float):
        return ""
    return f" (default: {default:g})" if isinstance(default, float) else f" (default: {default})"


def _build(group: type[Options], names: tuple[str, ...], values: dict[str, Any], flags: Flags) -> Options:
    """Take the group's own flags out of `values`."""
    chosen = dict(flags.defaults or {})
    if group is ModelSpec and (path := values.pop("spec_file")):
        chosen |= _read_spec(path)
        if "raster" in values:
            values["raster"] = _with_rasters_of(path, chosen.pop("raster", None), values["raster"])
    if group is ModelSpec and (path := values.pop("record_file")):
        from r2d2core.priors.asking.record import load_record

        chosen |= load_record(path)
    given = {}
    for name in names:
        if (value := values.pop(name)) is not None:
            pairs = any(get_origin(each) is dict for each in _alternatives(group.model_fields[name].annotation))
            given[name] = named_values(name, value) if pairs else value
    chosen = overridden(chosen, given)
    if group is ModelSpec and values.get("raster"):  # The flag belongs to `JoinOptions`, which is built after this.
        from r2d2core.model.data.rasters import with_raster_covariates

        chosen = with_raster_covariates(chosen, map(str.strip, named_values("raster", values["raster"])))
    for name, field in group.model_fields.items():
        if field.is_required() and name not in chosen:
            raise InputError(f"{flag_name(name)} is missing. {field.description}")
    return group(**chosen)


def named_values(name: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            form = PLACEHOLDERS.get(name, "KEY=VALUE")
            raise InputError(f"{flag_name(name)} cannot be {text!r}. Write it as {form}.")
    keys = [text.split("=", 1)[0] for text in texts]
    if name in _NAMED_ONCE and (twice := [key for key in keys if keys.count(key) > 1]):
        raise InputError(f"{flag_name(name)} names '{twice[0]}' twice. {_NAMED_ONCE[name]}")
    return dict(text.split("=", 1) for text in texts)


def _with_rasters_of(spec: Path, listed: Any, flags: list[str] | None) -> list[str]:
    """The flags, after the rasters that a spec file names. Those are sought beside it, and else from here."""
    if not isinstance(listed := listed or {}, dict):
        raise InputError(f'The rasters in \'{spec}\' must be files by name, such as {{"depth": "depth.tif"}}.')
    given, files = named_values("raster", flags or []), {name: str(file) for name, file in listed.items()}
    beside = {name: spec.parent / file for name, file in files.items() if (spec.parent / file.split(":")[0]).is_file()}
    return [f"{name}={file}" for name, file in (files | beside | given).items()]


def _read_spec(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MAX_SPEC_BYTES))
    except OSError as error:
        raise InputError(f"The spec '{path}' cannot be read: {error.strerror}. Check its name.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The spec '{path}' is not valid JSON ({error}). Start from a run's spec.json.") from None
    if not isinstance(content, dict):
        raise InputError(f"The spec '{path}' must hold settings by name. Start from a run's spec.json.")
    return content
