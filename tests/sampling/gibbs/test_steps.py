"""The parts of the Gibbs sampler, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.cli import main
from r2d2core.model.components import build_model
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.driver import check_fit
from r2d2core.sampling.gibbs.chain import draw_gig
from r2d2core.sampling.gibbs.matrices import Matrices
from r2d2core.sampling.gibbs.sampler import prepare_gibbs
from tests.chance import LEVEL
from tests.factories import simulated_design, simulated_frame

SHORT = FitSettings(sampler="gibbs", chains=1, draws=30, warmup=20, cores=1)


@pytest.mark.parametrize(("rho", "chi", "power"), [(0.6, 9.0, -2.5), (3.0, 400.0, -240.0), (1e-6, 1e-3, 0.4)])
def test_the_gig_draws_follow_the_density_of_step_5(rho, chi, power):
    logs = np.linspace(-30, 30, 200_001)
    log_density = power * logs - (rho * np.exp(logs) + chi * np.exp(-logs)) / 2
    cdf = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), initial=0)

    def p_value(*arguments):
        rng = np.random.default_rng(0)
        draws = np.log([draw_gig(*arguments, rng) for _ in range(800)])
        return stats.kstest(draws, lambda x: np.interp(x, logs, cdf / cdf[-1])).pvalue

    assert p_value(rho, chi, power) > LEVEL
    assert p_value(chi, rho, power) < LEVEL


def test_the_moments_of_s_are_those_of_the_whole_matrix():
    spec, design = simulated_design(n=31, p=3, levels=4, repeats=2)
    shares, rho, rows = np.array([0.2, 0.3, 0.5]), 0.3, len(design)
    points, codes = design.sites.points[design.sites.index], design.groups[0].codes
    spatial = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / rho)
    covariance = np.tensordot(shares, [design.x @ design.x.T / 3, codes[:, None] == codes, spatial], 1)
    a = (np.eye(rows) - 1 / rows) / (rows - 1) @ covariance
    alpha, beta = Matrices(build_model(spec, design)).at(np.log([rho])).s_gamma(shares)
    assert (alpha * beta, alpha * beta**2) == pytest.approx((np.trace(a), 2 * np.trace(a @ a)))


def test_thinning_keeps_every_third_step():
    model = simulated_design(n=20)
    every, thinned = run_fit(*model, SHORT), run_fit(*model, SHORT.replace(draws=10, thin=3))
    np.testing.assert_array_equal(thinned.draws["r2"], every.draws["r2"][:, 2::3])


def test_proposals_are_tuned_in_warm_up_only():
    chain = prepare_gibbs(build_model(*simulated_design(n=20))).chain(None, np.random.default_rng(0))
    sizes = [(chain.state().concentration, chain.state().step)]
    for warming_up in (True, False):
        for _ in range(10):
            chain.step(warming_up)
        sizes.append((chain.state().concentration, chain.state().step))
    assert np.all(np.not_equal(sizes[0], sizes[1]))
    assert sizes[1] == sizes[2]


@pytest.mark.parametrize(
    ("changes", "moving"),
    [
        ({"p": 0}, "rho"),
        ({"shares": {"fixed": 0.3, "spatial": 0.7}}, "w"),
        ({"kernel": "matern", "nu": 1.5, "anisotropic": True}, "anisotropy_ratio"),
        ({"kernel": "compound-symmetry"}, "dependence"),
        ({"allocation": "half", "p": 30}, "w"),
    ],
)
def test_it_fits_other_shapes_of_the_model(changes, moving):
    draws = run_fit(*simulated_design(n=20, **changes), SHORT).draws
    assert all(np.isfinite(values).all() for values in draws.values())
    assert np.ptp(draws[moving]) > 0
    for name, share in changes.get("shares", {}).items():
        np.testing.assert_allclose(draws[f"phi[{name}]"], share)


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ({"prior": "vague"}, {}, "prior 'vague'"),
        ({"prior": "pc"}, {}, "prior 'pc'"),
        ({"construction": "exact"}, {}, "exact construction"),
        ({"varying": ["x1"]}, {}, "varying slopes"),
        ({"family": "poisson"}, {}, "poisson family"),
        ({"kernel": "squared-exponential"}, {}, "singular to rounding"),
        ({}, {"solver": "vecchia"}, "whole matrices"),
    ],
)
def test_what_it_cannot_fit_is_refused_beforehand_with_the_alternative(changes, settings, cause):
    with pytest.raises(InputError, match=f"{cause}.*'collapsed'"):
        check_fit(*simulated_design(**changes), SHORT.replace(**settings))


def test_the_command_line_runs_it(tmp_path):
    simulated_frame(n=20).to_csv(tmp_path / "data.csv", index=False)
    model = ["--response", "y", "--coords", "east", "north", "--covariate", "x1"]
    sampling = ["--sampler", "gibbs", "--chains", "2", "--draws", "20", "--warmup", "20", "--thin", "2", "--cores", "1"]
    assert main(["fit", str(tmp_path / "data.csv"), *model, *sampling, "--out", str(tmp_path / "run")]) == 0
    assert len(pd.read_csv(tmp_path / "run" / "draws.csv")) == 40
