"""The kernel that ignores distance."""

import numpy as np
import scipy

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.parameters import DEPENDENCE


class CompoundSymmetry(Kernel):
    """One correlation between any two sites, or between any two of one block where the sites have blocks."""

    name, label, parameters = "compound-symmetry", "Equal for all pairs (compound symmetry)", (DEPENDENCE,)

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        left, right = pairs.left.blocks, pairs.right.blocks
        related = True if left is None or right is None else left[pairs.i] == right[pairs.j]
        return np.where(pairs.distance == 0, 1.0, scipy.special.expit(psi[0]) * related)

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {"dependence": scipy.special.expit(psi[..., 0])}

    def methods_words(self) -> str:
        return "equal correlation between all sites"
