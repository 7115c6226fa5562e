import numpy as np

from r2d2core.sampling.modes import find_mode, laplace_covariance

MEAN, COVARIANCE = np.array([4.5, -2.0]), np.array([[1.0, 0.6], [0.6, 2.0]])


class Normal:
    rounds, optimiser, precisions = 10, {}, (0.1, 1e6)

    def __init__(self, precision):
        self.precision, self.path = precision, [np.zeros(2)]

    def trust_region(self):
        return self.path[-1], 1.0

    def loss(self, point):
        return (point - MEAN) @ self.precision @ (point - MEAN) / 2

    def move(self, point, interior):
        self.path.append(point)
        return interior

    def hessian(self):
        return np.tril(self.precision)


def test_a_distant_mode_is_reached_one_trust_region_at_a_time():
    find_mode(surface := Normal(np.linalg.inv(COVARIANCE)))
    assert len(surface.path) == 6
    assert np.abs(np.diff(surface.path, axis=0)).max() <= 1
    np.testing.assert_allclose(surface.path[-1], MEAN, atol=1e-3)
    np.testing.assert_allclose(laplace_covariance(surface), COVARIANCE)


def test_a_flat_or_upturned_direction_gets_a_finite_variance():
    np.testing.assert_allclose(laplace_covariance(Normal(np.diag([0.0, -2.0]))), np.diag([10, 0.5]))
