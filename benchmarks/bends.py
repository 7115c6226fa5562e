"""How often a curve is suggested, on simulated data with straight effects and with a bend.

python -m benchmarks.bends [FITS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import r2d2core
from r2d2core.results.effects.bends import score_tests
from r2d2core.results.effects.suggestions import suggested_smooths

ROWS = 120
CASES = ("normal noise", "heavy tails", "unequal variances", "Poisson", "presence", "bend", "bend in a smooth map")


def simulate(case: str, rng: np.random.Generator) -> tuple[pd.DataFrame, str]:
    """Three covariates: normal, skewed, and smooth over the map. A bend has the sd of the noise."""
    places = rng.random((ROWS, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 0.2))
    x = np.column_stack([rng.standard_normal(ROWS), rng.lognormal(0, 0.8, ROWS), np.hypot(*(places - 0.3).T)])
    x = (x - x.mean(0)) / x.std(0)
    signal, noise = x @ [0.5, 0.3, 0.5] + 0.7 * root @ rng.standard_normal(ROWS), 0.5 * rng.standard_normal(ROWS)
    responses = {
        "normal noise": signal + noise,
        "heavy tails": signal + 0.4 * rng.standard_t(2.5, ROWS),
        "unequal variances": signal + noise * np.exp(0.6 * x[:, 0]),
        "Poisson": rng.poisson(np.exp(1 + 0.7 * signal)),
        "presence": (rng.logistic(size=ROWS) < signal).astype(int),
        "bend": signal + noise + 0.5 * x[:, 0] ** 2 / np.std(x[:, 0] ** 2),
        "bend in a smooth map": signal + noise + 0.5 * x[:, 2] ** 2 / np.std(x[:, 2] ** 2),
    }
    frame = pd.DataFrame(np.column_stack([places, x, responses[case]]), columns=["east", "north", "a", "b", "c", "y"])
    return frame, {"Poisson": "poisson", "presence": "binomial"}.get(case, "gaussian")


def main(fits: int) -> None:
    warnings.simplefilter("ignore")
    for case in CASES:
        suggested, chances = 0, []
        for seed in range(fits):
            frame, family = simulate(case, np.random.default_rng(seed))
            model = {"formula": "y ~ a + b + c", "family": family, "coords": ("east", "north")}
            posterior = r2d2core.fit(frame, **model, chains=2, draws=250, seed=seed, cores=1).posterior  # type: ignore[arg-type]
            suggested += bool(suggested_smooths(posterior))
            chances += [chance for _, chance in score_tests(posterior, list(posterior.design.x.T))]
        print(
            f"{case}: {suggested} of {fits} fits; {np.mean(np.array(chances) < 0.05):.1%} of p-values under 0.05",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 15)
