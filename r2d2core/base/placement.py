"""`Placement`: where the work that follows a fit, or a batch of fits, is done."""

from typing import Any, Self

from pydantic import model_validator

from r2d2core.base.options import Options
from r2d2core.base.settings import FitSettings

_AS_IN_A_FIT: dict[str, Any] = FitSettings.model_fields


class Placement(Options):
    """The settings of a fit that never change a result."""

    cores: int | None = _AS_IN_A_FIT["cores"]
    scheduler: str | None = _AS_IN_A_FIT["scheduler"]

    def applied_to(self, settings: FitSettings) -> FitSettings:
        """A fit's cores stay unless others are asked for. Its scheduler is never contacted unasked."""
        return settings.replace(cores=self.cores or settings.cores, scheduler=self.scheduler)

    @model_validator(mode="after")
    def _check_scheduler(self) -> Self:
        if self.scheduler is not None:
            from r2d2core.base.executor import check_scheduler

            check_scheduler(FitSettings(scheduler=self.scheduler))
        return self
