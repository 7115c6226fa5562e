"""The priors on the variance components. Each is a class in a file of its own, listed here."""

from r2d2core.model.prior import PRIORS
from r2d2core.priors.pc import PenalisedComplexity
from r2d2core.priors.r2d2 import R2D2
from r2d2core.priors.vague import Vague

for prior in (R2D2, Vague, PenalisedComplexity):
    PRIORS.register(prior)
