"""Simulate a reef survey along the Australian coast: `python sample_data/simulate_reef.py [FOLDER]`.

It has the shape of the marine study in Yanchenko, Bondell and Reich (2023): 471 sites in 37 protected areas, and
nine covariates of the same kinds. Every value is invented, and the areas are no real ones.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from r2d2core.geo.sites import build_sites

SEED = 471
SITES, AREAS = 471, 37
INTERCEPT, NOISE_SD, AREA_SD, SPATIAL_SD, RANGE_KM = 3.5, 0.4, 0.15, 0.3, 300.0
EFFECTS_PER_SD = {
    "protection=no-take": 0.04,
    "depth_m": 0.09,
    "wave_exposure_kw_m": -0.04,
    "shore_distance_km": 0.03,
    "market_distance_km": 0.05,
    "population_thousands": 0.0,
    "min_sea_temperature_c": 0.16,
    "chlorophyll_mg_m3": 0.0,
    "reef_area_km2": 0.02,
}
# Longitude and latitude of a course just off the coast, clockwise from the far north-east to the north-west.
COURSE = np.array(
    [
        *([145.8, -14.6], [146.5, -17.0], [147.5, -18.7], [149.7, -20.3], [151.7, -23.0], [153.7, -24.6]),
        *([154.0, -28.6], [153.2, -31.9], [151.7, -33.9], [150.6, -36.0], [150.3, -37.8], [148.9, -40.3]),
        *([148.5, -43.3], [146.4, -44.0], [144.4, -41.6], [143.3, -39.3], [140.2, -38.3], [138.2, -36.4]),
        *([136.3, -36.3], [134.6, -34.3], [133.2, -32.7], [131.0, -32.0], [126.2, -32.7], [123.8, -34.4]),
        *([120.2, -34.4], [117.8, -35.5], [114.6, -34.6], [115.2, -32.0], [114.3, -29.0], [112.6, -25.7]),
        *([113.5, -21.8], [116.5, -20.1], [121.0, -18.9], [122.4, -16.3]),
    ]
)
CAPITALS = np.array([[153.0, -27.5], [151.2, -33.9], [145.0, -37.8], [147.3, -42.9], [138.6, -34.9], [115.9, -32.0]])


def distances_km(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    sites = build_sites(np.vstack([left, right]), geographic=True)
    points = sites.points[sites.index] * sites.scale
    return np.linalg.norm(points[: len(left), None] - points[len(left) :], axis=-1)


def simulate() -> tuple[pd.DataFrame, dict[str, object]]:
    """The survey, and the values that made it, named as a fit reports them."""
    rng = np.random.default_rng(SEED)
    area = np.repeat(np.arange(AREAS), 4 + rng.multinomial(SITES - 4 * AREAS, rng.dirichlet(np.full(AREAS, 3.0))))
    travelled = np.append(0, np.cumsum(np.linalg.norm(np.diff(COURSE, axis=0), axis=1)))
    middles = (np.arange(AREAS) + rng.uniform(0.25, 0.75, AREAS)) / AREAS * travelled[-1]
    along = middles[area] + rng.normal(0, 0.4, SITES)
    places = np.column_stack([np.interp(along, travelled, axis) for axis in COURSE.T])
    places = (places + rng.normal(0, 0.06, places.shape)).round(4)
    south = (-places[:, 1] - 14) / 30
    market = distances_km(places, CAPITALS).min(axis=1)

    def varied(typical: float | np.ndarray, spread: float) -> np.ndarray:
        """Positive and skewed, and more alike within an area."""
        return typical * np.exp(spread * (0.6 * rng.standard_normal(AREAS)[area] + 0.8 * rng.standard_normal(SITES)))

    no_take = rng.random(SITES) < rng.beta(3, 3, AREAS)[area]
    measured = pd.DataFrame(
        {
            "depth_m": varied(8, 0.45),
            "wave_exposure_kw_m": varied(6 + 25 * south, 0.4),
            "shore_distance_km": varied(25, 0.4),
            "market_distance_km": market,
            "population_thousands": varied(5 + 300 * np.exp(-market / 150), 0.6),
            "min_sea_temperature_c": 24.5 - 13 * south + rng.normal(0, 0.6, SITES),
            "chlorophyll_mg_m3": varied(0.5, 0.5),
            "reef_area_km2": varied(1 + 30 * np.exp(-4 * south), 0.6),
        }
    ).round(2)
    x = measured.assign(**{"protection=no-take": no_take.astype(float)})[list(EFFECTS_PER_SD)]
    slopes = pd.Series(EFFECTS_PER_SD) / x.std()
    root = np.linalg.cholesky(np.exp(-distances_km(places, places) / RANGE_KM))
    theta, area_effects = SPATIAL_SD * root @ rng.standard_normal(SITES), rng.normal(0, AREA_SD, AREAS)
    signal = ((x - x.mean()) @ slopes).to_numpy() + area_effects[area] + theta
    labels = np.array([f"area {number + 1:02}" for number in range(AREAS)])
    survey = pd.DataFrame(
        {
            "longitude": places[:, 0],
            "latitude": places[:, 1],
            "biodiversity": np.exp(INTERCEPT + signal + rng.normal(0, NOISE_SD, SITES)).round(2),
            "protection": np.where(no_take, "no-take", "multi-use"),
            **measured,
            "area": labels[area],
        }
    )
    parameters = {
        "r2": signal.var(ddof=1) / (signal.var(ddof=1) + NOISE_SD**2),
        "rho": RANGE_KM,
        "sigma2": NOISE_SD**2,
        "sigma2_theta": (SPATIAL_SD / NOISE_SD) ** 2,
        "intercept": INTERCEPT - x.mean() @ slopes,
        **{f"beta[{name}]": slope for name, slope in slopes.items()},
    }
    truth = {
        "about": "True values behind the simulated reef_simulated.csv, for log(biodiversity). rho is in km.",
        "parameters": {name: float(f"{value:.6g}") for name, value in parameters.items()},
        "area_effects": dict(zip(labels.tolist(), area_effects.round(4).tolist(), strict=True)),
        "theta": theta.round(4).tolist(),
    }
    return survey, truth


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    survey, truth = simulate()
    survey.to_csv(folder / "reef_simulated.csv", index=False, lineterminator="\n")
    (folder / "reef_simulated_truth.json").write_text(json.dumps(truth, indent=1) + "\n", encoding="utf-8")
