"""A coarse run of the script that reproduces the reference posteriors."""

import numpy as np
from threadpoolctl import threadpool_limits

from tests.reference.reproduce import CASES, LIMIT, Posterior, gaps


def test_the_hardest_case_is_reproduced_and_told_from_its_neighbour():
    case = CASES[1]  # Meuse under Beta(20, 20), where the belief and the data conflict.
    with threadpool_limits(1):
        draws, weights = Posterior(case, "exact").sample(1000, np.random.default_rng(1))
    assert gaps(draws, weights, case, "exact").max() < LIMIT
    assert gaps(draws, weights, case, "published").max() > LIMIT
