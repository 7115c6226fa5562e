"""The families of the response. Each is a class in a file of its own, listed here."""

from r2d2core.base.registry import Registry
from r2d2core.model.families.beta import Beta
from r2d2core.model.families.binomial import Binomial
from r2d2core.model.families.family import Family
from r2d2core.model.families.gamma import Gamma
from r2d2core.model.families.gaussian import Gaussian
from r2d2core.model.families.negative_binomial import NegativeBinomial
from r2d2core.model.families.poisson import Poisson
from r2d2core.model.families.student import Student
from r2d2core.model.families.tweedie import Tweedie

FAMILIES = Registry[Family](
    "family", [Gaussian(), Poisson(), Binomial(), NegativeBinomial(), Gamma(), Tweedie(), Beta(), Student()]
)
