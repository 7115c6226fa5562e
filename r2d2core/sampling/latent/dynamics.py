"""Split Hamiltonian dynamics on u (Shahbaba, Lan, Johnson and Neal 2014), within one frame or from one to another.

Given z, u has nearly the density N(0, I) exp(remainder), where the remainder is the log-likelihood less that of the
pseudo-data. A leapfrog step follows the normal part by a rotation, and the remainder by its gradient. The steps keep
volume and can be run backwards whatever that gradient is, so the decision at the end makes the move exact.

Between two frames the linear predictor passes gradually from the first's to the second's, which lets the effects
adjust to the new z before it is judged (nonequilibrium candidate Monte Carlo: Nilmeier, Crooks, Minh and Chodera 2011).
"""

import math

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.latent.target import Frame, Point, Target


def travel(
    target: Target, start: Point, end: Frame, angle: float, steps: int, rng: np.random.Generator
) -> tuple[Point, float]:
    """Where `steps` leapfrog steps that turn through `angle` in all arrive, and the kinetic energy that they lose."""
    first, last = start.frame.whitening, end.whitening
    cosine, sine, half_step = math.cos(angle / steps), math.sin(angle / steps), math.tan(angle / steps / 2)
    u, drawn, eta = start.u, rng.standard_normal(len(start.u)), start.effects.eta
    momentum = drawn + half_step * first.gradient(target.force(start.frame, eta) - first.pseudo.score(eta))
    for step in range(1, steps + 1):
        u, momentum = cosine * u + sine * momentum, cosine * momentum - sine * u
        effects = last.effects(u)
        if first is last or step == steps:
            force: Floats = last.gradient(target.force(end, effects.eta) - last.pseudo.score(effects.eta))
        else:
            share, eta = step / steps, first.effects(u).eta
            score = target.force(end, between := eta + share * (effects.eta - eta))
            if len(end.likelihood.values):
                score = share * score + (1 - share) * target.force(start.frame, between)
            force = (1 - share) * first.gradient(score - first.pseudo.score(eta))
            force += share * last.gradient(score - last.pseudo.score(effects.eta))
        momentum += (half_step if step == steps else 2 * half_step) * force
    return target.point(end, u, effects), float(drawn @ drawn - momentum @ momentum) / 2
