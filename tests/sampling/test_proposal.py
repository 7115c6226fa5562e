import numpy as np
import pytest

from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.proposal import Axes, Proposal
from tests.chance import LIMIT


@pytest.fixture
def proposal():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((600, 2)) @ [[1, 0.6], [0, 0.8]] + rng.choice([-1.5, 1], (600, 1))
    return Proposal(Mixture.fit(points, rng.random(600), rng), Axes(np.array([1]), knee=-0.5))


def test_the_density_is_that_of_the_draws(proposal):
    """Weighting draws by 1 / density must give the area of any box."""
    draws = proposal.draw(np.random.default_rng(1), 80_000)
    inside = (np.abs(draws[:, 0] + 1) < 1) & (np.abs(draws[:, 1] + 3) < 3)

    def gap(log_density):
        areas = inside * np.exp(-np.where(inside, log_density, 0))
        return abs(areas.mean() - 12) / (areas.std() / np.sqrt(len(areas)))

    assert gap(proposal.log_density(draws)) < LIMIT
    assert gap(proposal.mixture.log_density(proposal.axes.fold(draws))) > LIMIT


def test_local_steps_keep_a_distribution_only_with_their_hastings_ratio(proposal):
    def gap(weight):
        rng, ends = np.random.default_rng(2), []
        for z in rng.normal(-3, 2, (8000, 2)):
            there, hastings = proposal.step(z, 0.7, rng)
            ratio = (np.sum((z + 3) ** 2) - np.sum((there + 3) ** 2)) / 8 + weight * hastings
            ends.append((there if np.log(rng.random()) < ratio else z)[1] - z[1])
        return abs(np.mean(ends)) / (np.std(ends) / np.sqrt(len(ends)))

    assert gap(1) < LIMIT < gap(0)
