"""The prior that the Prior page shows, and the caches that keep matrix work out of a change of belief."""

import hashlib
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pages.parts.caching import cached
from pages.parts.prior.refusals import refusing, show_refusal
from pages.parts.widgets import field
from pages.parts.workspace import Workspace
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.ensemble import Ensemble, build_ensemble, ensemble_key
from r2d2core.priors.example import table_one_design
from r2d2core.priors.implied import Conditional, condition, psi_grid
from r2d2core.priors.r2_family import Belief, r2_family
from r2d2core.priors.r2d2 import R2D2
from r2d2core.priors.simulation import Induced, induce

MAX_PINNED = 5
_DRAWS = 100_000
_NO_BELIEF = {"a": 1, "b": 1, "belief": {}, "belief_weight": {}, "r2_distribution": "beta"}
_WORKING = "Simulating the prior at these sites…"


@dataclass(frozen=True, eq=False)
class PriorView:
    """A prior on a design. `design_key` changes only when the design does."""

    workspace: Workspace
    spec: ModelSpec
    design: Design
    design_key: str
    settings: FitSettings

    @cached_property
    def model(self) -> Model:
        return build_model(self.spec, self.design)

    @property
    def belief(self) -> Belief:
        return r2_family(self.spec)

    @property
    def belief_words(self) -> str:
        """Short, but enough to tell one pool from another."""
        return self.belief.short_words if self.spec.belief else self.belief.name

    @property
    def possible(self) -> bool:
        """False for a Kumaraswamy belief that was pinned before the response became counts."""
        return not self.model.family.simulated_r2 or self.spec.r2_distribution == "beta"

    @property
    def ensemble(self) -> Ensemble:
        return cached(build_ensemble, self._matrix_key, entries=16, spinner=_WORKING)(self.model, self.settings)

    @property
    def induced(self) -> Induced:
        simulate = cached(induce, self._matrix_key + self.spec.without_record().model_dump_json(), entries=24)
        return simulate(self.spec, self.ensemble.signals, _DRAWS, self.settings.seed)

    def conditionals(self, *, over_grid: bool) -> list[Conditional]:
        compute = cached(condition, (self._matrix_key, over_grid), entries=16, spinner=_WORKING)
        return compute(self.model, self.settings, psi_grid(self.model) if over_grid else None)

    def simulate(self) -> None:
        """Do the matrix work that the panel needs, so that its spinner and any refusal come before the panel."""
        _ = self.ensemble
        if self.model.prior.takes_belief and not self.model.family.simulated_r2:
            self.conditionals(over_grid=False)

    @property
    def signals_key(self) -> str:
        """Equal for any two beliefs on one design, under one construction."""
        return hashlib.sha256((self._matrix_key + self.spec.construction).encode()).hexdigest()

    def under(self, **belief: Any) -> "PriorView":
        """With no trace of the present belief."""
        return self.variant(**_NO_BELIEF | belief)

    def variant(self, **changes: Any) -> "PriorView":
        """Another prior on the same design."""
        return replace(self, spec=self.spec.replace(**changes))

    def change(self, **changes: Any) -> None:
        """Save new settings, unless they would make the spec invalid and so close this page."""
        self.save(self.saved_spec().replace(**changes))

    def saved_spec(self) -> ModelSpec:
        """For a callback, which may come after another has changed the spec and before the page is drawn again."""
        self.workspace.state.reload()
        return self.workspace.spec.build(response=self.spec.response, covariates=self.spec.covariates)

    def save(self, spec: ModelSpec) -> None:
        """Save the settings in which `spec` differs from the saved one."""
        saved = self.saved_spec()
        changed = {name for name in ModelSpec.model_fields if getattr(spec, name) != getattr(saved, name)}
        written = spec.model_dump(mode="json", include=changed)  # It leaves out some that are at their defaults.
        self.workspace.state.change(self.workspace.spec.name, written, remove=tuple(changed))

    def field(self, name: str, label: str, place: Any = None, **options: Any) -> None:
        """The widget for a setting, with the refusal of a bad value beside it."""
        save = options.pop("save", lambda value: self.change(**{name: value}))
        with place or nullcontext():
            field(self.workspace.spec, name, label, save=refusing(name)(save), **options)
            show_refusal(name)

    @property
    def pins(self) -> list[dict[str, Any]]:
        """The settings of each pinned belief."""
        return self.workspace.state.section("prior").get("pinned", [])

    def save_pins(self, pins: list[dict[str, Any]]) -> None:
        self.workspace.state.change("prior", {"pinned": pins})

    def pinned(self) -> dict[str, "PriorView"]:
        """Each pinned belief by name, under the present construction where its family allows that."""
        views = [self.under(prior=R2D2.name, **pin) for pin in self.pins]
        return {view.belief_words: view for view in views}

    def pinned_others(self) -> dict[str, Induced]:
        """What each pinned belief induces, leaving out the present one."""
        return {name: view.induced for name, view in self.pinned().items() if view.spec != self.spec and view.possible}

    @property
    def _matrix_key(self) -> str:
        return self.design_key + ensemble_key(self.spec, self.settings)


def open_view(workspace: Workspace) -> PriorView:
    """The visitor's prior on their own design, or on that of the paper's Table 1 until they have one."""
    settings = workspace.settings.build()
    if workspace.has_data:
        inputs = workspace.inputs()
        return PriorView(workspace, inputs.spec, inputs.design, inputs.key, settings)
    design = table_one_design()
    spec = workspace.spec.build(response="y", covariates=[column.source for column in design.columns])
    return PriorView(workspace, spec, design, "table-one", settings)
