"""`PredictSettings`: what is asked of a prediction."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from r2d2core.base.options import Options

MAX_GRID_CELLS = 1_000_000
USUAL_CELLS, USUAL_RASTER_CELLS = 5000, 250_000


def _as_texts(times: Any) -> tuple[str, ...]:
    """From Python a time may be a number or a date, alone or in a list."""
    return tuple(map(str, times if isinstance(times, Iterable) and not isinstance(times, str) else [times]))


Times = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class PredictSettings(Options):
    """The same for the Predict page, `r2d2 predict` and `Fit.predict`."""

    threshold: float | None = Field(
        default=None,
        description="Also give the chance of exceeding this: in the response's own units, or a rate or prevalence.",
    )
    theta_only: bool = Field(default=False, description="Predict the spatial effect alone, which needs no covariates.")
    crs: str = Field(
        default="auto",
        description="What the new coordinates are, if not those of the fit: lonlat or EPSG:N. Geodata needs none.",
    )
    times: Times = Field(
        default=(), description="A time to predict at, for places without one, or 'all'. Default: the last fitted."
    )
    hold: dict[str, str] = Field(
        default={}, description="Hold a covariate at this value everywhere: a number, a level, or 'mean'."
    )
    cells: int | None = Field(
        default=None,
        ge=4,
        le=MAX_GRID_CELLS,
        description=f"Grid: about this many cells ({USUAL_CELLS}). On rasters, at most ({USUAL_RASTER_CELLS}).",
    )
    cell_size: float | None = Field(
        default=None, gt=0, description="Grid: a cell's side in your units (km for lon/lat). Replaces cells."
    )
    draws: int = Field(default=500, ge=50, le=2000, description="Use at most this many posterior draws.")
