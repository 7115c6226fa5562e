import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from r2d2core.sampling.mixing import mixing


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 10)])
@pytest.mark.parametrize("memory, apart, digits", [(0, 0, 12), (0.9, 0, 12), (-0.6, 0, 12), (0.3, 1, 12), (0.5, 0, 1)])
def test_the_diagnostics_are_those_of_arviz(shape, memory, apart, digits):
    noise = np.random.default_rng(0).standard_t(3, shape)
    draws = np.round(lfilter([1], [1, -memory], noise) + apart * np.arange(shape[0])[:, None], digits)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(mixing(draws), [array_stats.ess(draws, method="bulk"), tail, array_stats.rhat(draws)])
