import numpy as np
import pytest
from scipy.spatial.distance import cdist

from r2d2core.solvers.vecchia.ordering import NONE, arrange, earlier_neighbours, max_min_order

_rng = np.random.default_rng(0)
LAYOUTS = {
    "one": np.zeros((1, 2)),
    "sixteen": _rng.random((16, 2)),
    "scattered": _rng.random((300, 2)),
    "three axes": _rng.standard_normal((257, 3)),
    "grid": np.indices((15, 20), float).reshape(2, -1).T,
    "clusters": _rng.random((5, 2)).repeat(60, axis=0) + 1e-7 * _rng.random((300, 2)),
    "coincident": _rng.random((10, 2)).repeat(7, axis=0),
}
layouts = pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)


@layouts
def test_each_point_is_the_farthest_from_those_before(points):
    order = max_min_order(points)
    assert sorted(order) == list(range(len(points)))
    gaps = np.minimum.accumulate(cdist(points[order], points[order]), axis=0)
    for step in range(1, len(points)):
        assert gaps[step - 1, step] == pytest.approx(gaps[step - 1, step:].max(), rel=1e-12)


@layouts
@pytest.mark.parametrize("count", [1, 12])
def test_neighbours_are_the_nearest_earlier_points(points, count):
    distances = cdist(points, points)
    for point, row in enumerate(earlier_neighbours(points, count)):
        found = row[row != NONE]
        assert len(set(found)) == min(point, count) and (found < point).all()
        np.testing.assert_allclose(distances[point, found], np.sort(distances[point, :point])[:count], rtol=1e-12)


@layouts
def test_the_stored_order_keeps_the_neighbours_and_puts_them_first(points):
    def links(order, neighbours):
        return {(order[i], order[j]) for i, row in enumerate(neighbours) for j in row if j != NONE}

    order, neighbours = arrange(points, 12)
    max_min = max_min_order(points)
    assert links(order, neighbours) == links(max_min, earlier_neighbours(points[max_min], 12))
    assert (neighbours < np.arange(len(points))[:, None]).all()
