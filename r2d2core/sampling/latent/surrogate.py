"""A stand-in for p(z | y) that costs no factorisation, and jumps that are reversible with respect to it.

It is a mixture q times a correction, whose log is a Gaussian process regression of log p - log q on the points where
p has been estimated. Away from those points it returns to q and its long tails. A jump is a short independence chain
on this density (the surrogate transition of Liu 2001, section 9.4), so most of q's poor candidates cost nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from r2d2core.base.arrays import Floats
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.proposal import Proposal

_REACH, _SIZE = 2.5, 2.0
"""The regression's length scale, in sds of q times the root of the dimension, and its prior sd."""
_ERRORS, _DEPTHS = (0.15, 1.0), (4.0, 10.0)
"""The error of a point's log density, at these depths below the best. Deep points are estimated roughly."""
_UNSEEN = -1.5
"""The log correction far from every point. q's tails are meant to be too long."""
_LOG_CORRECTIONS = (-6.0, 3.0)
"""Bounds, so that a wild estimate cannot take the whole mass."""
_DEFENSIVE_SHARE = 0.12
"""Of q itself in the surrogate, which so covers whatever the estimates of p have missed."""
_POOL, _WIDENING = 3000, 1.3
"""Draws that stand for the surrogate when a mixture is fitted to it. Half are widened by this factor."""
_FLATTENING = 0.8
"""The mixture is fitted to this power of the surrogate, since a proposal should err on the wide side."""
_FARTHEST = 6.0
"""In sds of q. A new mixture ignores what lies further out, or a few draws from q's tails would inflate it."""
_EXPLORING = 1.5
"""New points are picked from draws that are widened by this factor, so that a bend in a tail is found."""
_INNER_STEPS = 40
"""Enough to leave a corner where q is far too thin."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`knots` are whitened by the mixture. `level` makes the correction average 1 over it."""

    proposal: Proposal
    knots: Floats
    slopes: Floats
    level: float = 0.0

    @classmethod
    def fit(cls, proposal: Proposal, free: Floats, log_densities: Floats, rng: np.random.Generator) -> Self:
        """To estimates of log p at the states `free`, up to a constant."""
        axes, mixture = proposal.axes, proposal.mixture
        folded, values = axes.fold(free), log_densities - axes.log_slope(free)
        errors = np.interp(values.max() - values, _DEPTHS, _ERRORS)
        gaps = values - mixture.log_density(folded)
        gaps = np.clip(gaps - np.median(gaps[errors <= np.median(errors)]), *_LOG_CORRECTIONS)
        knots = _whiten(mixture, folded)
        slopes = linalg.solve(_covariance(knots, knots) + np.diag(errors**2), gaps - _UNSEEN, assume_a="pos")
        corrections = cls(proposal, knots, slopes)._log_correction(mixture.draw(rng, _POOL // 4))
        return cls(proposal, knots, slopes, float(special.logsumexp(corrections) - np.log(len(corrections))))

    def refitted(self, rng: np.random.Generator) -> Proposal:
        """A new mixture, fitted to this surrogate."""
        mixture, axes = self.proposal.mixture, self.proposal.axes
        pool = mixture.draw(rng, _POOL)
        pool[::2] = mixture.mean + _WIDENING * (pool[::2] - mixture.mean)
        own, narrowed = mixture.log_density(pool), mixture.mean + (pool - mixture.mean) / _WIDENING
        drawn_from = np.logaddexp(own, mixture.log_density(narrowed) - pool.shape[1] * np.log(_WIDENING))
        weights = special.softmax(_FLATTENING * (own + self._log_correction(pool)) - drawn_from)
        seen = np.abs(self.knots).max() + 1
        weights[np.abs(_whiten(mixture, pool)).max(axis=1) > min(seen, _FARTHEST)] = 0
        # Truncation (Ionides 2008) keeps one far draw from deciding the spread.
        return Proposal(Mixture.fit(pool, np.minimum(weights, 1 / np.sqrt(_POOL) / 10), rng), axes)

    def unexplored(self, count: int, rng: np.random.Generator) -> Floats:
        """States at which to estimate p next. They fill the gaps between the knots, as densely as the root of p."""
        mixture = self.proposal.mixture
        pool = mixture.mean + _EXPLORING * (mixture.draw(rng, _POOL // 3) - mixture.mean)
        places, chosen = _whiten(mixture, pool), []
        logs = mixture.log_density(pool) + self._log_correction(pool)
        interest = np.exp((logs - logs.max()) / (2 * pool.shape[1]))
        interest[np.abs(places).max(axis=1) > _FARTHEST] = 0
        gaps = np.minimum(cdist(places, self.knots).min(axis=1), np.sqrt(pool.shape[1]))
        for _ in range(count):
            chosen.append(int(np.argmax(interest * gaps)))
            gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return self.proposal.axes.unfold(pool[chosen])

    def jump(self, free: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """A new state, which may be the old one, and its log Hastings ratio."""
        mixture, axes = self.proposal.mixture, self.proposal.axes
        folded = np.vstack([axes.fold(free), mixture.draw(rng, _INNER_STEPS)])
        weights = np.log(_DEFENSIVE_SHARE + (1 - _DEFENSIVE_SHARE) * np.exp(self._log_correction(folded)))
        logs, at = weights.tolist(), 0
        for candidate, allowance in enumerate(rng.standard_exponential(_INNER_STEPS).tolist(), 1):
            if logs[candidate] - logs[at] > -allowance:
                at = candidate
        there = axes.unfold(folded[at])
        back, forth = weights[[0, at]] + mixture.log_density(folded[[0, at]]) + axes.log_slope(np.array([free, there]))
        return there, float(back - forth)

    def dispersed(self, width: float, rng: np.random.Generator) -> Floats:
        """A start that is `width` times as spread out as the mixture, though not where the density is negligible."""
        mixture = self.proposal.mixture
        starts = mixture.mean + width * rng.standard_normal((_INNER_STEPS, len(mixture.mean))) @ mixture.root.T
        starts = np.vstack([starts, mixture.mean])
        logs = mixture.log_density(starts) + self._log_correction(starts)
        return self.proposal.axes.unfold(starts[np.argmax(logs > logs[-1] - _DEPTHS[0] - len(mixture.mean) / 2)])

    def _log_correction(self, folded: Floats) -> Floats:
        fitted = _UNSEEN + _covariance(_whiten(self.proposal.mixture, folded), self.knots) @ self.slopes
        return np.clip(fitted, *_LOG_CORRECTIONS) - self.level


def _whiten(mixture: Mixture, folded: Floats) -> Floats:
    return np.linalg.solve(mixture.root, (folded - mixture.mean).T).T


def _covariance(left: Floats, right: Floats) -> Floats:
    """Matérn 3/2."""
    scaled = cdist(left, right) * (np.sqrt(3 / left.shape[1]) / _REACH)
    return _SIZE**2 * (1 + scaled) * np.exp(-scaled)
