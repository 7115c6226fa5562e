"""Histograms of calibration ranks: a row for each scenario."""

import io

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from r2d2core.present.plots.theme import NEUTRAL, POSITIVE, POSTERIOR
from r2d2core.studies.scenarios import SCENARIOS

_SHOWN = (
    *("r2", "w", "rho", "nu", "anisotropy_ratio", "dependence", "rho[varying:x1]", "phi[spatial]", "log_likelihood"),
    *("sigma2", "beta[x1]", "theta[1]", "intercept", "signal[1]"),
)
_PANELS = 8


def rank_plot(ranks: pd.DataFrame, tests: pd.DataFrame, draws: int) -> bytes:
    """A PNG. The last panel of a row is the least uniform of the quantities not yet shown, so none is hidden."""
    scenarios = tests["scenario"].unique()
    figure = Figure(figsize=(11, 0.3 + 1.15 * len(scenarios)), layout="constrained")
    figure.supxlabel(
        "Rank of the true value among the draws (simulated data). The band holds 99% of a correct sampler's bars.",
        fontsize=9,
    )
    for name, strip in zip(scenarios, figure.subfigures(len(scenarios), squeeze=False)[:, 0], strict=True):
        own = tests[tests["scenario"] == name].set_index("quantity")
        shown = [quantity for quantity in _SHOWN if quantity in own.index][: _PANELS - 1]
        shown += own.drop(shown)["p_value"].nsmallest(_PANELS - len(shown)).index.tolist()
        count = own["replicates"].iloc[0]
        strip.suptitle(f"{SCENARIOS[name].title} ({count} replicates)", x=0.005, ha="left", fontsize=10, weight="bold")
        values = ranks[ranks["scenario"] == name].groupby("quantity")["rank"]
        panels = strip.subplots(1, _PANELS, sharey=True)
        for axes in panels:
            axes.set_axis_off()
        for axes, quantity in zip(panels, shown, strict=False):
            heights = np.bincount(values.get_group(quantity), minlength=draws + 1)
            axes.axhspan(*stats.binom.interval(0.99, count, 1 / (draws + 1)), color=NEUTRAL, alpha=0.3, lw=0, zorder=2)
            axes.bar(range(draws + 1), heights, 0.85, color=POSTERIOR if own["passed"][quantity] else POSITIVE)
            axes.set_title(f"{quantity}  p={own['p_value'][quantity]:.2g}", fontsize=7.5, pad=2)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
