"""What is asked of area totals, and of a proposal of new sites."""

from typing import Literal

from pydantic import Field

from r2d2core.base.options import Options
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, USUAL_CELLS, Times

USUAL_RASTER_ROWS = 250_000
"""Cells times times."""


class GridSettings(Options):
    """How the rows of a grid stand for the ground."""

    weights: str | None = Field(
        default=None,
        description="A column of the grid with an amount in each cell, such as its population. It replaces the area.",
    )
    over: str | None = Field(
        default=None,
        description="A column of times, such as year. A grid that lacks it is repeated for each of the fit's values. "
        "Default: the model's time.",
    )
    times: Times = Field(default=(), description="Use only this time. Default: all of the grid's, or of the fit's.")
    hold: dict[str, str] = Field(
        default={}, description="Hold a covariate at this value everywhere: a number, a level, or 'mean'."
    )
    crs: str = Field(
        default="auto",
        description="What the grid's coordinates are, if not those of the fit: lonlat or EPSG:N. Geodata needs none.",
    )
    cells: int | None = Field(
        default=None,
        ge=4,
        le=MAX_GRID_CELLS,
        description=f"With no grid: about this many cells ({USUAL_CELLS}). On rasters, at most this many "
        f"({USUAL_RASTER_ROWS} over all times).",
    )
    cell_size: float | None = Field(
        default=None,
        gt=0,
        description="A cell's side in your units (km for lon/lat). It replaces cells, and sizes an irregular grid's.",
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The same seed gives the same result.")


class AreaSettings(GridSettings):
    """The same for the Areas page, `r2d2 areas` and `Fit.areas`."""

    by: str | None = Field(
        default=None, description="The column that names the areas: of the polygons, or with none, of the grid."
    )
    threshold: float | None = Field(
        default=None, description="Also give the share of each area where the expected response is above this."
    )
    against: str | None = Field(default=None, description="Also give the difference from this area, or this time.")
    area_unit: Literal["auto", "m2", "ha", "km2", "acre"] = Field(
        default="auto", description="The area that the response is per. 'auto' is the square of the unit of distances."
    )
    draws: int = Field(default=1000, ge=50, le=4000, description="Use at most this many posterior draws.")


class ProposalSettings(GridSettings):
    """The same for the Areas page, `r2d2 propose` and `Fit.propose`."""

    sites: int = Field(default=10, ge=1, le=500, description="How many new sites to propose.")
    goal: Literal["average", "total"] = Field(
        default="average", description="The variance to reduce: the average over the map, or that of the total."
    )
