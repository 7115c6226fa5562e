"""The checks in words, for the app, the command line and the report."""

import numpy as np
import pandas as pd

from r2d2core.base.text import number
from r2d2core.results.checks.checking import METHODS, Checks
from r2d2core.results.checks.scores import SCORE_WORDS

READINGS = {
    "histogram": (
        "The bars, which count your data, should mostly end within the whiskers, which come from data that the fit "
        "simulates; if they do not, try another transform or family."
    ),
    "variogram": (
        "The residuals, which are what the covariates and groups leave of the data, should stay within the fitted "
        "band; if they do not, try another kernel."
    ),
    "residuals": (
        "Each row's quantile residual, from predicting it without itself, against a normal sample's. The marks should "
        "mostly stay in the band; if the ends bend away, try another family."
    ),
    "loo": (
        "Each row is predicted from all the others, as when filling a gap between sampled sites: about 95% should "
        "fall inside their interval."
    ),
    "cross_validation": (
        "Whole blocks of sites are predicted from the rest, as when mapping unsampled ground: errors are larger, "
        "but about 95% should still fall inside their interval."
    ),
}
_TIMES_LEFT_OUT = (
    "Whole runs of times are predicted from the rest, as when filling a gap in the record: errors are larger, but "
    "about 95% should still fall inside their interval."
)
SCORE_READINGS = {
    "elpd": "Higher is better. It means something only beside another model's.",
    "rmse": "Lower is better.",
    "crps": "Lower is better. It rewards intervals that are narrow and honest.",
    "coverage": "Near 95% is right. With small counts or bounds, more is normal.",
}


def readings(checks: Checks) -> dict[str, str]:
    """How to read each check, given what the folds left out."""
    return READINGS | ({"cross_validation": _TIMES_LEFT_OUT} if checks.settings.leave_out == "times" else {})


def score_table(checks: Checks) -> pd.DataFrame:
    """A row for each score and a column for each method, as 'value ± standard error'."""
    table = {"Score": list(SCORE_WORDS.values())}
    for method, scores in checks.by_method.items():
        summary = scores.summary
        table[METHODS[method]] = [_estimate(name, *summary.loc[name]) for name in SCORE_WORDS]
    return pd.DataFrame(table | {"How to read it": list(SCORE_READINGS.values())})


def _estimate(score: str, value: float, error: float) -> str:
    if score == "coverage":
        return f"{value:.1%} ± {error:.1%}"
    return f"{value:,.1f} ± {error:,.1f}" if score == "elpd" else _rounded(value, error)


def _rounded(value: float, error: float) -> str:
    """Both to the second digit of the error."""
    if not (np.isfinite(value) and 1e-7 < error < 1e9):
        return f"{number(value)} ± {number(error)}"
    decimals = max(1 - int(np.floor(np.log10(error))), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"
