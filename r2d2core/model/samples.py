"""The sample data sets, each with a model that suits it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from r2d2core.base.errors import InputError
from r2d2core.model.spec import ModelSpec

if TYPE_CHECKING:
    from r2d2core.tables.table import Table

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it alongside.
_FOLDER = _PACKAGE / "sample_data" if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent / "sample_data"


@dataclass(frozen=True)
class Sample:
    """`values` are the settings of its `ModelSpec`. `grid` is a table of new sites to predict at.

    rasters: the GeoTIFF of each covariate that is no column of the table.
    polygons: areas to add the response up over.
    """

    key: str
    title: str
    description: str
    credit: str
    path: Path
    values: dict[str, Any]
    simulated: bool = False
    grid: Path | None = None
    rasters: dict[str, Path] = field(default_factory=dict)
    polygons: Path | None = None

    def read(self) -> "Table":
        from r2d2core.tables.reading import read_table

        return read_table(self.path)

    def spec(self) -> ModelSpec:
        return ModelSpec(**self.values)


_MEUSE = Sample(
    key="meuse",
    title="Zinc on the Meuse flood plain",
    description="Topsoil metals at 155 sites in the Netherlands, against distance to the river and flooding.",
    credit="Collected by Rikken and van Rijn (1993); compiled by Edzer Pebesma for the R package sp (GPL ≥ 2).",
    path=_FOLDER / "meuse.csv",
    values={
        "response": "zinc",
        "transform": "log",
        "coords": ("x", "y"),
        "crs": "EPSG:28992",
        "covariates": ("dist", "ffreq"),
        "categorical": ("ffreq",),
    },
    grid=_FOLDER / "meuse_grid.csv",
)
_REEF = Sample(
    key="reef",
    title="Australian reef survey (simulated)",
    description="Simulated biodiversity at 471 sites in 37 areas, with nine covariates and known true values.",
    credit="Simulated in the shape of the study in Yanchenko, Bondell and Reich (2023). These are not its data.",
    path=_FOLDER / "reef_simulated.csv",
    values={
        "response": "biodiversity",
        "transform": "log",
        "coords": ("longitude", "latitude"),
        "covariates": (
            *("protection", "depth_m", "wave_exposure_kw_m", "shore_distance_km", "market_distance_km"),
            *("population_thousands", "min_sea_temperature_c", "chlorophyll_mg_m3", "reef_area_km2"),
        ),
        "groups": ("area",),
    },
    simulated=True,
)
_SIDS = Sample(
    key="nc-sids",
    title="Sudden infant deaths in North Carolina",
    description="Deaths among births in 100 counties, 1974 to 1978: counts by region, with neighbours sharing risk.",
    credit="Cressie (1991), Statistics for Spatial Data; from the R package spData (CC0).",
    path=_FOLDER / "nc_sids.geojson",
    values={
        "response": "deaths_1974",
        "family": "poisson",
        "exposure": "births_1974",
        "covariates": ("nonwhite_share_1974",),
        "kernel": "leroux",
    },
)
_OZONE = Sample(
    key="ny-ozone",
    title="Daily ozone in New York State",
    description="Ozone at 28 stations on each day of July 2006, against heat and wind: a map that changes with time.",
    credit="US Environmental Protection Agency; from the R package spTimer by K. S. Bakar and S. K. Sahu (GPL ≥ 2).",
    path=_FOLDER / "ny_ozone.csv",
    values={
        "response": "ozone_ppb",
        "coords": ("longitude", "latitude"),
        "covariates": ("max_temperature_c", "wind_knots"),
        "time": "date",
    },
)
_FORAGE = Sample(
    key="forage",
    title="Forage on a rangeland (simulated)",
    description="Simulated plots over six years, with rasters of elevation and soil: a yearly total for each pasture.",
    credit="Simulated for this project. The terrain, the pastures and every value are invented.",
    path=_FOLDER / "forage_simulated.csv",
    values={
        "response": "forage_t_ha",
        "transform": "log",
        "coords": ("easting", "northing"),
        "crs": "EPSG:32613",
        "covariates": ("elevation", "soil"),
        "categorical": ("soil",),
        "time": "year",
    },
    simulated=True,
    rasters={name: _FOLDER / f"forage_{name}.tif" for name in ("elevation", "soil")},
    polygons=_FOLDER / "forage_pastures.geojson",
)
SAMPLES = {sample.key: sample for sample in (_MEUSE, _REEF, _SIDS, _OZONE, _FORAGE)}


def find_sample(name: str) -> Sample:
    """The sample with this key."""
    if name not in SAMPLES:
        raise InputError(f"There is no sample '{name}'. Choose one of: {', '.join(SAMPLES)}.")
    return SAMPLES[name]
