"""A slope from simulated data with 40% below a detection limit: `python -m benchmarks censoring`.

This is a short run of `r2d2 censoring`, with its targets.
"""

import math
from collections.abc import Iterator

from benchmarks.measuring import Figure, Parts
from r2d2core.studies.censoring import METHODS, run_censoring

_REPLICATES, _STANDARD_ERRORS = 30, 3


def slope() -> Iterator[Figure]:
    least_coverage = 0.95 - _STANDARD_ERRORS * math.sqrt(0.95 * 0.05 / _REPLICATES)
    for row in run_censoring(replicates=_REPLICATES, cores=1).to_dict("records"):
        name, judged, slack = METHODS[row["method"]], row["method"] == "censored", _STANDARD_ERRORS * row["bias_se"]
        yield Figure(f"{name}: bias (se {row['bias_se']:.3f})", row["bias"], *((-slack, slack) if judged else ()))
        yield Figure("RMSE", row["rmse"])
        yield Figure("coverage of 95% intervals", row["coverage"], low=least_coverage if judged else None)
        yield Figure("their mean width", row["width"])


PARTS: Parts = {"slope": slope}
