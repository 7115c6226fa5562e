"""The same marginalised Gaussian model in PyMC, sampled by nutpie's NUTS.

PyMC is not asked for theta, the coefficients or R², and is judged on the other parameters alone, which favours it.
"""

import time

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial.distance import cdist

from benchmarks.measuring import peak_gigabytes
from r2d2core.model.components import build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.sampling.mixing import mixing

WARMUP = 150


def build_peer(spec: ModelSpec, design: Design) -> pm.Model:
    """The published construction with one exponential field, and the stand-in for S as an auxiliary variable."""
    model, rows, points = build_model(spec, design), len(design), design.sites.points[design.sites.index]
    features, distance = model.features[:, 1:], cdist(points, points)
    with pm.Model() as peer:
        shares = pm.Dirichlet("phi", np.ones(len(model.names)))
        log_rho = pm.Normal("log_rho", spec.range_log_mean, spec.range_log_sd)
        pm.Deterministic("rho", design.sites.scale * pt.exp(log_rho))
        noise = pm.InverseGamma("noise", spec.noise_shape, spec.noise_scale, initval=0.5)
        pm.Deterministic("sigma2", noise * design.response.scale**2)
        kernel = (features * (shares[:-1] @ model.loadings[:, 1:])) @ features.T
        kernel += shares[-1] * pt.exp(-distance * pt.exp(-log_rho))
        means = kernel.mean(axis=0)
        mean = (rows * (pt.trace(kernel) / rows - means.mean())) / (rows - 1)
        squares = pt.sum(kernel**2) - 2 * rows * pt.sum(means**2) + (rows * means.mean()) ** 2
        variance = 2 * squares / (rows - 1) ** 2
        stand_in, r2 = pm.Gamma("stand_in", mean**2 / variance, mean / variance), pm.Beta("belief", spec.a, spec.b)
        w = pm.Deterministic("w", r2 / (1 - r2) / stand_in)
        covariance = noise * (w * kernel + np.eye(rows)) + spec.intercept_variance
        pm.MvNormal("y", np.full(rows, spec.intercept_mean), cov=covariance, observed=design.y)
    return peer


def sample(spec: ModelSpec, design: Design, draws: int) -> dict[str, float]:
    compiled = nutpie.compile_pymc_model(build_peer(spec, design))
    started = time.process_time()
    trace = nutpie.sample(compiled, chains=1, tune=WARMUP, draws=draws, cores=1, seed=1, progress_bar=False)
    seconds = time.process_time() - started
    gradients, tuning = (int(stats["n_steps"].sum()) for stats in (trace.sample_stats, trace.warmup_sample_stats))
    values = {name: trace.posterior[name].to_numpy() for name in ("w", "rho", "sigma2")}
    judged = [*values.values(), *np.moveaxis(trace.posterior["phi"].to_numpy(), -1, 0)]
    return {name: float(np.median(chain)) for name, chain in values.items()} | {
        "ess": min(mixing(chain)[0] for chain in judged),
        "seconds": seconds,
        "sampling seconds": seconds * gradients / (gradients + tuning),
        "gradients": gradients,
        "gigabytes": peak_gigabytes(),
    }


def gradient_seconds(spec: ModelSpec, design: Design) -> float:
    """Of nutpie's own compiled gradient, from a run far too short to sample with."""
    compiled = nutpie.compile_pymc_model(build_peer(spec, design))
    started = time.process_time()
    trace = nutpie.sample(compiled, chains=1, tune=10, draws=10, maxdepth=2, cores=1, seed=1, progress_bar=False)
    steps = trace.sample_stats["n_steps"].sum() + trace.warmup_sample_stats["n_steps"].sum()
    return (time.process_time() - started) / int(steps)
