"""What a comparison or a reweighting can be asked for. Light enough for `--help` to import."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from r2d2core.base.options import Options
from r2d2core.model.spec import ModelSpec, overridden, split_pair
from r2d2core.results.checks.settings import CheckSettings

SETS = {
    "priors": "The vague prior, the PC prior and four beliefs about R², as in the paper's data analysis.",
    "sensitivity": "Three pairs of priors on the noise and the range, as in the paper's supplement.",
}

_FOLDS: Any = CheckSettings.model_fields["folds"]


class ScoreSettings(CheckSettings):
    """Cross-validation would refit every run several times, so a comparison does it only when asked."""

    folds: Annotated[int, *_FOLDS.metadata] = Field(0, description=_FOLDS.description)


def _as_fitted(name: str) -> Any:
    return Field(None, description=f"{ModelSpec.model_fields[name].description} Default: as fitted.")


class BeliefChanges(Options):
    """The settings of a `ModelSpec` that reweighting can change. The spec checks their values."""

    a: float | None = _as_fitted("a")
    b: float | None = _as_fitted("b")
    belief: dict[str, Annotated[tuple[float, float], BeforeValidator(split_pair)]] | None = _as_fitted("belief")
    belief_weight: dict[str, float] | None = _as_fitted("belief_weight")
    construction: Literal["published", "exact"] | None = _as_fitted("construction")
    r2_distribution: Literal["beta", "kumaraswamy"] | None = _as_fitted("r2_distribution")

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def applied_to(self, spec: ModelSpec) -> ModelSpec:
        return ModelSpec(**overridden(spec.model_dump(), self.given))
