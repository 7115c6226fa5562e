"""The same model for counts in PyMC, sampled by nutpie's NUTS."""

import time
from dataclasses import dataclass

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial.distance import cdist

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.prior import log_range_mean
from r2d2core.priors.beta_prime import GeneralisedBetaPrime
from r2d2core.solvers.kriging import JITTER


@dataclass(frozen=True, eq=False)
class PeerFit:
    """`draws` are under this project's names. `share_after_warmup` is the part of all gradients spent on them."""

    draws: dict[str, Floats]
    eta: Floats
    seconds: float
    share_after_warmup: float
    divergences: int
    gradients: float


def build_peer(model: Model, prior_w: GeneralisedBetaPrime, centred: bool) -> pm.Model:
    """Covariates in one share and an exponential field.

    Centred, NUTS moves the field plus the intercept, which suits large counts. Otherwise it moves whitened effects.
    """
    spec, design, sites = model.spec, model.design, model.design.sites
    distance, width = cdist(sites.points, sites.points), design.x.shape[1]
    level = float(model.family.link(design.y.sum() / model.size.sum()))
    with pm.Model() as peer:
        odds = pm.Beta("odds", prior_w.a, prior_w.b)
        w = pm.Deterministic("w", prior_w.scale * odds / (1 - odds))
        share = pm.Beta("share", 1, 1) if width else 1.0
        variance = pm.Deterministic("sigma2_theta", share * w)
        log_rho = pm.Normal("log_rho", log_range_mean(spec, sites), spec.range_log_sd)
        pm.Deterministic("rho", sites.scale * pt.exp(log_rho))
        root = pt.linalg.cholesky(pt.exp(-distance * pt.exp(-log_rho)) + JITTER * np.eye(len(sites)))
        intercept = pm.Normal("level", spec.intercept_mean, np.sqrt(spec.intercept_variance), initval=level)
        if centred:
            start = np.full(len(sites), level)
            field = pm.MvNormal("field", pt.full(len(sites), intercept), chol=pt.sqrt(variance) * root, initval=start)
        else:
            field = intercept + pt.sqrt(variance) * (root @ pm.Normal("unit_field", shape=len(sites)))
        eta = field[sites.index]
        if width:
            slopes = pt.sqrt((1 - share) * w / width) * pm.Normal("unit_slopes", shape=width)
            eta += design.x @ pm.Deterministic("slopes", slopes)
        pm.Deterministic("eta", eta)
        if spec.family == "poisson":
            pm.Poisson("y", model.size * pt.exp(eta), observed=design.y)
        else:
            pm.Binomial("y", model.size, logit_p=eta, observed=design.y)
    return peer


def run_peer(
    model: Model, prior_w: GeneralisedBetaPrime, centred: bool, chains: int, warmup: int, draws: int, seed: int
) -> PeerFit:
    compiled = nutpie.compile_pymc_model(build_peer(model, prior_w, centred))
    started = time.process_time()
    # At nutpie's default of 0.8, the non-centred form diverges often on a survey with many zeros.
    effort = {"chains": chains, "tune": warmup, "draws": draws, "target_accept": 0.8 if centred else 0.9}
    trace = nutpie.sample(compiled, seed=seed, progress_bar=False, **effort)
    seconds = time.process_time() - started

    values = {str(name): array.to_numpy() for name, array in trace.posterior.items()}
    rate = model.family.mean(values["eta"])
    explained = rate.var(axis=-1, ddof=1)
    noise = (rate / model.size if model.spec.family == "poisson" else rate * (1 - rate) / model.size).mean(axis=-1)
    named = {"r2": explained / (explained + noise)} | {name: values[name] for name in ("w", "rho", "sigma2_theta")}
    named["intercept"] = values["level"]
    for index, column in enumerate(model.design.columns):
        named["phi[spatial]"] = values["share"]
        named[f"beta[{column.name}]"] = slope = values["slopes"][..., index] / column.scale
        named["intercept"] = named["intercept"] - slope * column.centre
    before, after = (float(stats["n_steps"].sum()) for stats in (trace.warmup_sample_stats, trace.sample_stats))
    divergences = int(trace.sample_stats["diverging"].sum())
    return PeerFit(named, values["eta"], seconds, after / (before + after), divergences, before + after)
