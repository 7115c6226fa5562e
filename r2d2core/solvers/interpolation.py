"""Interpolation between posterior draws of psi, for quantities that change smoothly with it.

The nodes are weighted Leja points among the draws: each is the draw that those before it say least about, for a
polynomial whose terms shrink as in a Taylor series, with a discount for lying in the tails. The first k nodes
therefore serve for every k, in any number of dimensions.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from r2d2core.base.arrays import Floats, Ints

_LADDER = (3, 5, 7, 9, 12, 16, 21, 28, 37, 49)
_FIRST_RUNG = {1: 0, 2: 4, 3: 5}
"""By the number of parameters. With more, it is the next."""
_RUNGS = 5
_DEGREES = {1: 14, 2: 9, 3: 7, 4: 5}
_LENGTH = 2.5
"""The change in psi, whose entries are logs and logits, over which kriging weights become unrecognisable."""
_DISCOUNT = 3
"""The tails of a Student t with this power. With none, a few outlying draws take most of the nodes."""
_ROUNDING = 1e-13


class Interpolation:
    """`distinct[which]` is psi. `nodes` are rows of `distinct`, and `sizes` the numbers of them to try in turn.

    There are no sizes if it is about as quick to compute every distinct psi.
    """

    def __init__(self, psi: Floats) -> None:
        self.distinct, self.which = np.unique(psi, axis=0, return_inverse=True)
        first = _FIRST_RUNG.get(psi.shape[1], 6)
        sizes = _LADDER[first : first + _RUNGS]
        self.nodes, self._basis = np.zeros(0, np.int64), np.zeros((0, 0))
        if len(self.distinct) > 2 * sizes[1]:
            self.nodes, self._basis = _newton_basis(self.distinct, np.bincount(self.which), sizes[-1])
        self.sizes = tuple(size for size in sizes if size <= len(self.nodes)) if sizes[1] <= len(self.nodes) else ()

    def weights(self, size: int) -> Floats:
        """(distinct, size - 1): of each later node's difference from the first."""
        basis = self._basis[:, : size - 1]
        return solve_triangular(basis[self.nodes[1:size]], basis.T, lower=True, trans="T").T


def interpolation(psi: Floats) -> Interpolation:
    """The same draws come again with every chunk of new sites, so the last few answers are kept."""
    return _remembered(np.asarray(psi, float).tobytes(), psi.shape)


@lru_cache(maxsize=64)
def _remembered(content: bytes, shape: tuple[int, ...]) -> Interpolation:
    return Interpolation(np.frombuffer(content).reshape(shape))


def _newton_basis(points: Floats, counts: Ints, most: int) -> tuple[Ints, Floats]:
    """The nodes, and for each but the first a function that is 1 there and 0 at those before, by Gram-Schmidt."""
    squares = np.square(points - np.average(points, 0, counts))
    outlying = (squares / (np.average(squares, 0, counts) + _ROUNDING)).sum(axis=1)
    nodes, discount = [int(outlying.argmin())], (1 + outlying / 4) ** -_DISCOUNT
    degree, scaled = _DEGREES.get(points.shape[1], 3), (points - points[nodes[0]]) / _LENGTH
    powers = np.array([each for each in product(range(degree + 1), repeat=points.shape[1]) if 0 < sum(each) <= degree])
    terms, basis = (scaled[:, None] ** powers / np.sqrt(special.factorial(powers))).prod(axis=2), []
    while len(nodes) < most:
        squares = np.square(terms).sum(axis=1)
        if squares.max() < _ROUNDING**2:
            break
        nodes.append(node := int((squares * discount * (squares >= _ROUNDING**2)).argmax()))
        basis.append(terms @ terms[node] / squares[node])
        terms = terms - np.outer(basis[-1], terms[node])
        terms[node] = 0
    return np.array(nodes), np.array(basis).T
