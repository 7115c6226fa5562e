"""The kinds of effect. Each is a class in a file of its own, listed here in the order of their components."""

from r2d2core.base.registry import Registry
from r2d2core.model.terms.covariates import Covariates
from r2d2core.model.terms.groups import Groups
from r2d2core.model.terms.overdispersion import Overdispersion
from r2d2core.model.terms.random_slopes import RandomSlopes
from r2d2core.model.terms.smooths import Smooths
from r2d2core.model.terms.space_time import SpaceTime
from r2d2core.model.terms.spatial import Spatial
from r2d2core.model.terms.term import Term
from r2d2core.model.terms.time_trend import TimeTrend
from r2d2core.model.terms.varying_slopes import VaryingSlopes

TERMS = Registry[Term](
    "term",
    [
        Covariates(),
        Smooths(),
        Groups(),
        RandomSlopes(),
        Spatial(),
        TimeTrend(),
        SpaceTime(),
        VaryingSlopes(),
        Overdispersion(),
    ],
)
