"""The conditional autoregression of Leroux, Lei and Breslow (2000), for regions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.parameters import DEPENDENCE

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec

_LEAST_INDEPENDENCE = 1e-12
"""Any less of 1 - lambda would be lost to rounding, and leave the precision singular."""


class Leroux(Kernel):
    """The inverse of (1 - lambda) I + lambda (D - A), scaled to a unit diagonal.

    A marks neighbours and D counts them. An island is independent of every other region, and so are two
    disconnected parts.
    """

    name, label, settings = "leroux", "Neighbouring regions (Leroux)", ("contiguity", "snap", "link_islands")
    parameters, needs_regions, reaches_new_sites = (DEPENDENCE,), True, False

    def __init__(self, spec: ModelSpec, design: Design) -> None:
        super().__init__(spec, design)
        sites = design.sites
        if sites.edges is None:
            raise InputError("The Leroux kernel needs regions. Use a file of polygons, or another kernel.")
        self.edges, self.count = sites.edges, len(sites)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        adjacent = np.zeros((self.count, self.count))
        adjacent[self.edges[:, 0], self.edges[:, 1]] = adjacent[self.edges[:, 1], self.edges[:, 0]] = 1
        values, vectors = np.linalg.eigh(np.diag(adjacent.sum(axis=0)) - adjacent)
        return np.maximum(values, 0), vectors

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        self.require_own_sites(pairs, "The Leroux kernel")
        values, vectors = self._spectrum
        root = vectors / np.sqrt(scipy.special.expit(-psi[0]) + scipy.special.expit(psi[0]) * values)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return (root @ root.T)[pairs.i, pairs.j]

    def precision(self, psi: Floats) -> tuple[Floats, Floats]:
        """The diagonal of (1 - lambda) I + lambda (D - A), and its entry for each edge."""
        dependence, rest = scipy.special.expit([psi[0], -psi[0]])
        neighbours = np.bincount(self.edges.ravel(), minlength=self.count)
        return max(rest, _LEAST_INDEPENDENCE) + dependence * neighbours, np.full(len(self.edges), -dependence)

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {"dependence": scipy.special.expit(psi[..., 0])}

    def methods_words(self) -> str:
        spec = self.spec
        mended = [f"borders within {spec.snap:g} {self.design.sites.unit} taken as one"] if spec.snap else []
        mended += ["each island linked to its nearest region"] if spec.link_islands else []
        how = f" ({'; '.join(mended)})" if mended else ""
        return f"Leroux conditional autoregressive correlation between {spec.contiguity} neighbours{how}"

    @classmethod
    def short_words(cls) -> str:
        return " (Leroux)"
