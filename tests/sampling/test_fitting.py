from dataclasses import replace

import numpy as np
import pytest

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.results.fitting import run_fit
from r2d2core.sampling import driver as fitting
from r2d2core.sampling.driver import check_fit
from r2d2core.tables.reading import read_table
from tests.chance import LIMIT
from tests.factories import simulated_design, simulated_frame, simulated_spec

SHORT = FitSettings(chains=2, draws=60, cores=1)


def test_the_seed_decides_the_draws_and_the_cores_do_not():
    problem, settings = simulated_design(130, allocation="separate", construction="exact"), SHORT.replace(chains=3)
    one, two = (run_fit(*problem, settings.replace(cores=cores)).trace.to_arrays() for cores in (1, 2))
    for name, values in one.items():
        np.testing.assert_array_equal(values, two[name], err_msg=name)
    assert not np.any(run_fit(*problem, settings.replace(seed=2)).trace.logit_r2 == one["logit_r2"])


def test_other_units_change_only_the_units_of_the_result():
    def fit(frame, **changes):
        spec = simulated_spec(frame, crs="planar", **changes)
        return run_fit(spec, build_design(read_table(frame), spec), SHORT.replace(draws=400))

    def in_other_units(draws):
        factors = {"rho": 1e-3, "practical_range": 1e-3, "sigma2": 1e-6, "beta[x1]": 1e3, "beta[x2]": 1e-3}
        changed = {name: values * factors.get(name, 1) for name, values in draws.items()}
        return changed | {"intercept": draws["intercept"] / 1000 + 5 - 3 * changed["beta[x1]"]}

    def largest_gap(posterior):
        sizes = np.minimum(first.summary["ess_bulk"], posterior.summary["ess_bulk"])
        below = [np.mean(posterior.draws[name] < np.median(values)) for name, values in expected.items()]
        return np.max(np.abs(np.array(below) - 0.5) / np.sqrt(2 * 0.25 / sizes))

    frame = simulated_frame(40, levels=4)
    other = frame.assign(
        y=frame.y / 1000 + 5, x1=frame.x1 / 1e6 + 3, east=frame.east / 1000 - 7, north=frame.north / 1000
    )
    first, second = fit(frame), fit(other)
    expected = in_other_units(first.draws)
    assert largest_gap(second) < LIMIT < largest_gap(fit(other, raw_response=True))

    same_draws = replace(second, trace=first.trace)
    for name, values in expected.items():
        np.testing.assert_allclose(same_draws.draws[name], values, atol=1e-6 * values.std(), err_msg=name)
    np.testing.assert_allclose(same_draws.sites["theta_median"], first.sites["theta_median"] / 1000)
    np.testing.assert_allclose(same_draws.group_effects["median"], first.group_effects["median"] / 1000)


def test_reaching_the_cap_is_said_plainly():
    posterior = run_fit(*simulated_design(20), FitSettings(max_draws=40, cores=1))
    assert posterior.draws["r2"].shape == (4, 40)
    assert not posterior.convergence.converged
    assert "Not converged after 40 draws per chain" in posterior.warnings[-1]
    assert "1,000 wanted" in posterior.warnings[-1]


def test_progress_ends_complete_and_an_exception_in_it_stops_the_fit():
    reports = []
    run_fit(*simulated_design(20), SHORT, reports.append)
    assert list(dict.fromkeys(report.stage for report in reports)) == ["Preparing", "Tuning", "Sampling"]
    assert reports[-1].done == reports[-1].total
    assert np.shape(reports[-1].traces["rho"]) == (2, 60)

    def cancel(progress):
        if progress.stage == "Tuning":
            raise TimeoutError

    with pytest.raises(TimeoutError):
        run_fit(*simulated_design(20), SHORT, cancel)


def test_few_fields_are_kept_but_all_are_summarised(monkeypatch):
    everything = run_fit(*simulated_design(20), SHORT).trace
    monkeypatch.setattr(fitting, "MAX_KEPT_VALUES", 20 * 32)
    bounded = run_fit(*simulated_design(20), SHORT).trace
    assert (len(everything.fields), len(bounded.fields)) == (120, 30)
    np.testing.assert_array_equal(bounded.fields, bounded.at_kept(everything.fields.reshape(2, 60, 1, 20)))
    np.testing.assert_allclose(bounded.field_sd, everything.fields.std(axis=0, ddof=1), rtol=1e-5)
    np.testing.assert_allclose(bounded.field_positive, np.mean(everything.fields > 0, axis=0))


def test_fixed_shares_stay_fixed_and_have_no_diagnostics():
    posterior = run_fit(*simulated_design(20, shares={"fixed": 0.25, "spatial": 0.75}), SHORT.replace(chains=1))
    summary = posterior.summary.set_index("parameter")
    np.testing.assert_allclose(posterior.draws["sigma2_theta"], 0.75 * posterior.draws["w"])
    assert summary.index[summary["r_hat"].isna()].tolist() == ["phi[fixed]", "phi[spatial]"]


@pytest.mark.parametrize(
    "changes, settings, message",
    [
        ({"shares": {"fixed": 0.5, "space": 0.5}}, SHORT, "components are fixed, spatial"),
        ({"p": 20}, FitSettings(chains=64, draws=200_000), "too many to store"),
    ],
)
def test_what_cannot_be_fitted_is_refused_beforehand(changes, settings, message):
    with pytest.raises(InputError, match=message):
        check_fit(*simulated_design(30, **changes), settings)
