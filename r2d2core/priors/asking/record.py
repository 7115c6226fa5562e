"""Putting an elicited prior into a spec, and the record of who stated it, when and why."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.model.prior import PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.model.statement import Statement
from r2d2core.priors.asking.answer import Elicited

RECORD_FILE = "prior_record.json"
MAX_RECORD_BYTES = 4_000_000
TOPICS = {"r2": "R²", "location": "Share of location", "range": "Range"}
_SHARED_SETTINGS = (
    "prior",
    "raw_response",
    "intercept_mean",
    "intercept_variance",
    "noise_shape",
    "noise_scale",
    "statements",
)


def adopt(spec: ModelSpec, elicited: Elicited, *, name: str = "", weight: float | None = None) -> ModelSpec:
    """The spec with this prior. With a `name` a belief about R² joins the pool; without one it replaces the pool."""
    if not set(elicited.settings) <= set(PRIORS[spec.prior].settings):
        raise InputError(
            f"The {PRIORS[spec.prior].short_label} prior takes no statement about this. Choose the prior 'r2d2'."
        )
    if elicited.topic != "r2":
        if name or weight is not None:
            raise InputError("Only beliefs about R² are named and pooled. Leave out the name and the weight.")
        return spec.replace(**elicited.settings)
    if not name:
        if weight is not None:
            raise InputError("A weight belongs to a named belief. Give a name too.")
        return spec.replace(**elicited.settings, belief={}, belief_weight={})
    weights = spec.belief_weight | ({} if weight is None else {name: weight})
    unused = {shape: ModelSpec.model_fields[shape].default for shape in ("a", "b", "r2_distribution")}
    return spec.replace(**unused, belief=spec.belief | {name: elicited.shapes}, belief_weight=weights)


def record(
    spec: ModelSpec,
    elicited: Elicited,
    *,
    name: str = "",
    weight: float | None = None,
    who: str = "",
    why: str = "",
    when: str | None = None,
) -> ModelSpec:
    """The spec with this prior, and with who stated it, when and why in its `statements`.

    With a `name` a belief about R² joins the pool; without one it replaces the pool. The entry takes the place of any
    earlier one on that topic and of that name.
    """
    if not (isinstance(spec, ModelSpec) and isinstance(elicited, Elicited)):
        raise InputError("A record is made from a ModelSpec and what `elicit` returns. Give these, in that order.")
    adopted = adopt(spec, elicited, name=name, weight=weight)
    statement = Statement(
        topic=elicited.topic,
        name=name,
        who=who,
        when=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC" if when is None else str(when),
        why=why,
        stated=elicited.stated,
        fitted=" ".join([elicited.fitted, *elicited.warnings]),
        answers=elicited.answers,
        settings=elicited.settings,
    )
    kept = [each for each in spec.statements if (each.topic, each.name) != (elicited.topic, name)]
    return adopted.replace(statements=(*kept, statement))


def drop_belief(spec: ModelSpec, name: str) -> ModelSpec:
    """Without that belief, its weight and its entry in the record."""
    return spec.replace(
        belief={key: shapes for key, shapes in spec.belief.items() if key != name},
        belief_weight={key: weight for key, weight in spec.belief_weight.items() if key != name},
        statements=[each for each in spec.statements if each.name != name],
    )


def in_force(spec: ModelSpec, statement: Statement) -> bool:
    """Whether the prior is still the one that the statement gave."""
    given = statement.settings
    if not set(given) <= set(PRIORS[spec.prior].settings):
        return False
    if statement.name:
        return spec.belief.get(statement.name) == (given.get("a"), given.get("b"))
    pooled_since = statement.topic == "r2" and bool(spec.belief)
    return not pooled_since and all(getattr(spec, name) == value for name, value in given.items())


def record_rows(spec: ModelSpec) -> list[dict[str, str]]:
    """Plain text by heading, for each statement."""
    return [
        {
            "About": TOPICS[each.topic] + (f" ({each.name})" if each.name else ""),
            "Who": each.who,
            "When": each.when,
            "Stated": each.stated,
            "Why": each.why,
            "Fit": each.fitted,
            "Status": "In use" if in_force(spec, each) else "Not in use: the prior has been changed since",
        }
        for each in spec.statements
    ]


def record_bytes(spec: ModelSpec) -> bytes:
    """The statements and the prior that results, as JSON. It is a part of a spec, without the data's columns."""
    written = spec.model_dump(mode="json", include={*_SHARED_SETTINGS, *PRIORS[spec.prior].settings})
    return json.dumps(written, indent=2, ensure_ascii=False).encode() + b"\n"


def read_record(content: bytes) -> dict[str, Any]:
    """Every setting of the prior, from a record or a whole spec. Those that it lacks have their defaults."""
    refusal = f"This is not a record of a prior. Choose a {RECORD_FILE}, or a run's spec.json."
    try:
        found = json.loads(content) if len(content) <= MAX_RECORD_BYTES else None
    except (ValueError, RecursionError):
        found = None
    names = {*_SHARED_SETTINGS, *(name for prior in PRIORS.values() for name in prior.settings)}
    if not isinstance(found, dict) or not names & set(found):
        raise InputError(refusal)
    # A key that is no setting at all stays in, to be refused by name.
    of_prior = {name: value for name, value in found.items() if name in names or name not in ModelSpec.model_fields}
    return ModelSpec(response="y", **of_prior).model_dump(mode="python", include=names)


def save_record(spec: ModelSpec, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the prior of a spec and its statements as JSON, for `load_record`, `--record` and the Prior page."""
    check_output_file(Path(path), overwrite=overwrite)
    write_whole(Path(path), record_bytes(spec))


def load_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The prior and the statements in a record or a spec file, as keywords for `fit` or `ModelSpec.replace`."""
    try:
        with Path(path).open("rb") as file:
            return read_record(file.read(MAX_RECORD_BYTES + 1))
    except OSError as error:
        raise InputError(f"The record '{path}' cannot be read: {error.strerror}. Check its name.") from None
