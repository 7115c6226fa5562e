"""The comment on numbers in the summary that nobody should quote."""

from types import SimpleNamespace

import pandas as pd
import pytest

from r2d2core.present.sentences.labels import vast_values


@pytest.mark.parametrize(
    ("row", "comment"),
    [
        (("rate_ratio[slope]", 1e-20, 1e60, 1e138), "Do not quote the extreme values of rate_ratio[slope]"),
        (("odds_ratio[bog]", 1e-40, 1e-3, 0.2), "Do not quote the extreme values of odds_ratio[bog]"),
        (("w", 2, 50, 1e138), "no upper limit to w"),
        (("sigma2", 1e12, 2e12, 4e12), ""),
        (("beta[x]", -1, 1e-9, 1), ""),
        (("rate_ratio[x]", 0.5, 2, 30), ""),
    ],
)
def test_only_extreme_ratios_and_unbounded_tails_get_a_comment(row, comment):
    said = vast_values(SimpleNamespace(summary=pd.DataFrame([row], columns=["parameter", "q2.5", "median", "q97.5"])))
    assert comment in said if comment else not said
