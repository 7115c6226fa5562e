"""Real data at default settings: `python -m benchmarks gallery FOLDER [CASE ...]`.

FOLDER holds the files that docs/benchmarks.md lists, which belong to others and are not in this repository. Each case
gets 4 chains of 750 draws on one core, at three seeds. The cost is processor time for each bulk effective draw, in
units of LAPACK's Cholesky factorisation, in place, of a matrix with a row for each row of the data.
"""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.measuring import Figure, cholesky_seconds
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.forecast import forecast_fit
from r2d2core.tables.join import join_regions
from r2d2core.tables.reading import read_table
from r2d2core.tables.table import Table

CHAINS, DRAWS = 4, 750


def _case(file: str, response: str, coords: str = "", covariates: str = "", **more: Any) -> tuple[str, dict[str, Any]]:
    places = {"coords": tuple(coords.split())} if coords else {}
    return f"{file}.csv", {"response": response, "covariates": covariates.split(), **places, **more}


_REEF = "governance_cat BO_bathymax wave.exp shore.dist mrkt.dist hpop50 BO_sstmin chlomean reef15"
_MOOSE: dict[str, Any] = {"coords": "x y", "covariates": "elev strat", "crs": "EPSG:3338"}
_SURVEY: dict[str, Any] = {"covariates": "depth year", "smooth": "depth", "categorical": "year"}
CASES = {
    "reef": _case("reef_australia", "bio_log", "SiteLongitude SiteLatitude", _REEF, groups="ECOREGION"),
    "caldeirao": _case("caldeirao", "TOOC", "x y", "d PH CLAY"),
    "santamaria": _case("santamaria_labData", "BUDE", "longitude latitude", "CLAY SAND"),
    "swiss": _case("swiss_rain", "rain", "x_km y_km", "altitude", transform="sqrt", crs="planar"),
    "parana": _case("parana", "rain", "east north", crs="planar"),
    "parana-nu": _case("parana", "rain", "east north", crs="planar", kernel="matern", nu="estimate"),
    "wolfcamp": _case("wolfcamp", "head", "x_km y_km", crs="planar"),
    "sulfate": _case("sulfate", "sulfate", "x y", crs="EPSG:5070"),
    "sulfate-anisotropic": _case("sulfate", "sulfate", "x y", crs="EPSG:5070", anisotropic=True),
    "moss": _case("moss", "log_Zn", "x y", "log_dist2road", groups=("sample", "year")),
    "rongelap": _case("rongelap", "val", "x y", family="poisson", exposure="units.m"),
    "tanzania": _case("TZ_2015", "Pf", "Long Lat", "EVI Temperature", family="binomial", trials="Ex"),
    "moose": _case("moose", "count", family="poisson", overdispersion=True, **_MOOSE),
    "moose-presence": _case("moose", "presence", family="binomial", **_MOOSE),
    "dioxin": _case("missouri_tcdd", "tcdd", "x_ft y_ft", censored=True, transform="log"),
    "ozone": _case("ny_ozone", "o8hrmax", "Longitude Latitude", "cMAXTMP WDSP RH", time="date"),
    "cod": _case("pcod", "density", "X Y", family="tweedie", crs="planar", **_SURVEY),
    "cod-presence": _case("pcod", "present", "X Y", family="binomial", crs="planar", **_SURVEY),
    "rockfish": _case(
        "yelloweye", "catch_count", "longitude latitude", family="negative-binomial", exposure="hook_count", **_SURVEY
    ),
    "glasgow": _case(
        "glasgow", "observed", "", "jsa price pm10", family="poisson", exposure="expected", kernel="leroux", time="year"
    ),
}
_REGIONS = {"glasgow.csv": ("glasgow_zones.zip", "IZ")}


def gallery(folder: Path, names: Sequence[str], seeds: Sequence[int]) -> Iterator[Figure]:
    """A line for each fit as it ends, and then the worst of each case against its target."""
    if unknown := set(names) - set(CASES):
        raise InputError(f"There is no case '{unknown.pop()}'. Choose from {', '.join(CASES)}.")
    present = [name for name in names or CASES if (folder / CASES[name][0]).is_file()]
    if not present:
        raise InputError(f"'{folder}' has none of the gallery's files. docs/benchmarks.md says where they are from.")
    if absent := [name for name in names or CASES if name not in present]:
        print(f"  Left out, because their files are not there: {', '.join(absent)}.")
    for name in present:
        bulk, tail, r_hat, forecast = zip(*(_fit(folder, name, seed) for seed in seeds), strict=True)
        yield Figure(f"{name}: smallest bulk ESS", min(bulk), low=500)
        yield Figure(f"{name}: smallest tail ESS", min(tail), low=500)
        yield Figure(f"{name}: largest R-hat", max(r_hat), high=1.01)
        yield Figure(f"{name}: worst forecast over actual time", max(forecast, key=lambda x: max(x, 1 / x)), 0.5, 2)


def read_case(folder: Path, file: str) -> Table:
    table = read_table(folder / file)
    if file in _REGIONS:
        regions, key = _REGIONS[file]
        return join_regions(table, read_table(folder / regions), key, key)
    return table


def _fit(folder: Path, name: str, seed: int) -> tuple[float, float, float, float]:
    file, values = CASES[name]
    spec, settings = ModelSpec(**values), FitSettings(chains=CHAINS, draws=DRAWS, seed=seed, cores=1)
    design = build_design(read_case(folder, file), spec)
    forecast, before = forecast_fit(spec, design, settings).seconds, cholesky_seconds(len(design))
    started = time.process_time()
    found = run_fit(spec, design, settings).convergence
    seconds = time.process_time() - started
    cost = seconds / found.min_ess / ((before + cholesky_seconds(len(design))) / 2)
    print(
        f"  {name}, {len(design):,} rows, seed {seed}: bulk ESS {found.min_ess:.0f}, "
        f"tail ESS {found.min_tail_ess:.0f}, R-hat {found.max_r_hat:.3f}, "
        f"{seconds:.1f} s (forecast {forecast:.1f}), cost {cost:.2f}",
        flush=True,
    )
    return found.min_ess, found.min_tail_ess, found.max_r_hat, forecast / seconds
