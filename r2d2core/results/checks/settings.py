"""`CheckSettings`: how a model is cross-validated."""

from typing import Literal, Self

from pydantic import Field, model_validator

from r2d2core.base.options import Options

BLOCKS_PER_FOLD = 5


class CheckSettings(Options):
    """The same for the Checks page, `r2d2 check` and `Fit.check`."""

    folds: int = Field(
        default=5, ge=0, le=50, description="Cross-validation refits the model this many times. 0 skips it."
    )
    blocks: int | None = Field(
        default=None,
        ge=2,
        le=10_000_000,
        description=f"Blocks of neighbouring sites; fewer make a harder test. Default: {BLOCKS_PER_FOLD} to a fold.",
    )
    leave_out: Literal["sites", "times"] = Field(
        default="sites", description="With a time: a fold holds blocks of sites at all times, or runs of times."
    )

    @property
    def block_count(self) -> int:
        return self.blocks or BLOCKS_PER_FOLD * self.folds

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if self.folds == 1:
            raise ValueError("One fold would leave nothing to fit. Use 2 or more, or 0 to skip cross-validation.")
        if self.block_count < self.folds:
            raise ValueError(f"{self.folds} folds need at least {self.folds} blocks. Ask for more blocks.")
        return self
