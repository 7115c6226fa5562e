"""The paper's two sets of priors, applied to one model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.design import Design
from r2d2core.model.prior import BELIEF_SETTINGS, PRIORS
from r2d2core.model.spec import ModelSpec
from r2d2core.results.comparison.settings import SETS
from r2d2core.sampling.driver import check_fit

_BELIEFS = ((1.0, 1.0), (0.5, 0.5), (1.0, 4.0), (4.0, 1.0))
_NOISE_AND_RANGE = ((0.1, -2.0, 1.0), (0.01, -1.0, 2.0), (0.01, -3.0, 2.0))
"""Both numbers of the noise's inverse gamma, then the mean and sd of log rho. The paper writes the variance."""
_OWN = "Your own prior"

Candidate = tuple[str, str, dict[str, Any]]


@dataclass(frozen=True)
class Member:
    """`key` names its folder, and `label` its column in a table."""

    key: str
    label: str
    spec: ModelSpec

    def run_name(self, design: Design) -> str:
        return f"{design.response.label}, {self.label}"


@dataclass(frozen=True)
class PriorSet:
    """`notes` say what was left out, and why."""

    members: tuple[Member, ...]
    notes: tuple[str, ...]


def plan_set(name: str, spec: ModelSpec, design: Design, settings: FitSettings) -> PriorSet:
    """The members that this model can take. Its own prior comes last, unless it is one of them."""
    if name not in SETS:
        raise InputError(f"There is no set {name!r}. Choose {' or '.join(map(repr, SETS))}.")
    check_fit(spec, design, settings)
    notes: list[str] = []
    members: list[Member] = []
    for key, label, changes in _priors(spec) if name == "priors" else _sensitivity(spec, design, notes):
        try:
            check_fit(changed := spec.replace(**changes), design, settings)
        except InputError as error:
            notes.append(left_out(label, error))
            continue
        if changed in [member.spec for member in members]:
            notes.append(left_out(key.replace("-", " ").capitalize(), "For this model it is the same as the last."))
        else:
            members.append(Member(key, label, changed))
    if spec not in [member.spec for member in members]:
        members.append(Member("own", _OWN, spec))
    return PriorSet(tuple(members), tuple(notes))


def left_out(label: str, reason: object) -> str:
    return f"{label} is left out. {reason}"


def _priors(spec: ModelSpec) -> Iterator[Candidate]:
    """The two that ignore the belief get the default one, so that a set is the same from each of its members."""
    belief = {name: ModelSpec.model_fields[name].default for name in BELIEF_SETTINGS}
    for prior in ("vague", "pc"):
        yield prior, PRIORS[prior].short_label, {} if prior == spec.prior else {"prior": prior, **belief}
    for a, b in _BELIEFS:
        yield f"beta-{a:g}-{b:g}", f"Beta({a:g}, {b:g})", belief | {"prior": "r2d2", "a": a, "b": b}


def _sensitivity(spec: ModelSpec, design: Design, notes: list[str]) -> Iterator[Candidate]:
    model = build_model(spec, design)
    no_noise = "" if model.family.has_noise else "Counts have no noise variance"
    if model.family.parameters:
        no_noise = f"The {model.family.words.title} family has no inverse gamma prior on its noise"
    no_range = "" if model.kernel.has_range else "This model has no range"
    if model.kernel.has_range and "range_log_mean" not in model.prior.settings:
        no_range = f"The {model.prior.short_label} prior has its own prior on the range"
    if no_noise and no_range:
        raise InputError(f"This set has nothing to vary. {no_noise}. {no_range}. Try the set of priors on R².")
    if no_noise or no_range:
        notes.append(f"{no_noise or no_range}, so only the prior on the {'range' if no_noise else 'noise'} varies.")
    for number, (noise, mean, sd) in enumerate(_NOISE_AND_RANGE, start=1):
        words, changes = [], dict[str, Any]()
        if not no_noise:
            words.append(f"σ² ~ IG({noise:g}, {noise:g})")
            changes |= {"noise_shape": noise, "noise_scale": noise}
        if not no_range:
            words.append(f"log ρ ~ N({mean:g}, {sd**2:g})")
            changes |= {"range_log_mean": mean, "range_log_sd": sd, "range_median": None}
        yield f"setting-{number}", ", ".join(words), changes
