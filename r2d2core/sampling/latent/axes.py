"""Axes on which a posterior of variances is nearly elliptical."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.sampling.proposal import Axes


@dataclass(frozen=True, eq=False)
class ShareAxes(Axes):
    """The `folded` log variances become their log total, and the log odds of each against those before it.

    Where either of two components can explain the data, their log variances form an L, which this straightens.
    Log odds beyond `knee` either way are compressed by asinh, and so is a total that far from `typical`: where the
    data bound the signal's size on one side only, it keeps its prior's tail.
    """

    typical: float = 0.0

    def fold(self, z: Floats) -> Floats:
        bent = z.copy()
        bent[..., self.folded] = self.knee * np.arcsinh(self._total_and_odds(z) / self.knee)
        return bent

    def unfold(self, u: Floats) -> Floats:
        z, straight = u.copy(), self.knee * np.sinh(np.clip(u[..., self.folded] / self.knee, -30, 30))
        total, odds = self.typical + straight[..., :1], straight[..., 1:]
        logs = np.concatenate([total, total + special.log_expit(odds)], axis=-1)
        logs[..., :-1] += np.cumsum(special.log_expit(-odds)[..., ::-1], axis=-1)[..., ::-1]
        z[..., self.folded] = logs
        return z

    def log_slope(self, z: Floats) -> Floats:
        return -0.5 * np.log1p(np.square(self._total_and_odds(z) / self.knee)).sum(-1)

    def _total_and_odds(self, z: Floats) -> Floats:
        totals = np.logaddexp.accumulate(z[..., self.folded], axis=-1)
        return np.concatenate([totals[..., -1:] - self.typical, z[..., self.folded[1:]] - totals[..., :-1]], axis=-1)
