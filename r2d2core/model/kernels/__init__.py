"""The correlation kernels. Each is a class in a file of its own, listed here."""

from r2d2core.base.registry import Registry
from r2d2core.model.kernels.blocked import Blocked
from r2d2core.model.kernels.compound_symmetry import CompoundSymmetry
from r2d2core.model.kernels.exponential import Exponential
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.kernels.leroux import Leroux
from r2d2core.model.kernels.matern import Matern
from r2d2core.model.kernels.none import NoKernel
from r2d2core.model.kernels.own_function import OwnFunction
from r2d2core.model.kernels.own_matrix import OwnMatrix
from r2d2core.model.kernels.spherical import Spherical
from r2d2core.model.kernels.squared_exponential import SquaredExponential

KERNELS = Registry[type[Kernel]](
    "kernel",
    [
        Exponential,
        Matern,
        SquaredExponential,
        Spherical,
        CompoundSymmetry,
        Blocked,
        Leroux,
        NoKernel,
        OwnFunction,
        OwnMatrix,
    ],
)
