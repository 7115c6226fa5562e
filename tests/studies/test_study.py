"""The simulation study: its data, its priors, its arithmetic and its command."""

import numpy as np
import pandas as pd
import pytest

import r2d2core
from r2d2core.cli import main
from r2d2core.studies import study
from r2d2core.studies.options import StudyOptions
from tests.chance import LIMIT


def test_the_default_is_the_papers_design():
    assert sorted(study.SETTINGS.values()) == [(n, rho) for n in (100, 200) for rho in (0.1, 0.2, 0.3)]
    assert StudyOptions().replicates == 50
    specs = [study.study_spec(prior, 0.2) for prior in study.PRIORS]
    assert [spec.prior for spec in specs] == ["vague", "pc", "r2d2", "r2d2", "r2d2"]
    assert [(spec.a, spec.b, spec.allocation) for spec in specs[2:]] == [
        (a, b, "separate") for a, b in ((1, 1), (1, 4), (4, 1))
    ]
    assert (specs[1].pc_sd_ratio, specs[1].pc_range) == pytest.approx((5, 0.02))


def test_the_data_have_the_stated_covariances():
    rng, moments = np.random.default_rng(0), []
    for _ in range(600):
        design, truth = study.simulate(100, 0.3, rng)
        x = design.x * [column.scale for column in design.columns] + [column.centre for column in design.columns]
        rest = design.y - x @ truth["beta"]
        distance = np.linalg.norm(design.sites.points[:, None] - design.sites.points, axis=-1)
        near = (distance > 0) & (distance < 0.3)
        spatial = np.outer(rest, rest)[near].mean() / np.exp(-distance[near] / 0.3).mean()
        moments.append([np.mean(x[:, :-2] * x[:, 2:]), np.mean(truth["beta"] ** 2), np.mean(rest**2), spatial])
    errors = np.abs(np.mean(moments, axis=0) - [0.8**2, 0.25, 1.25, 0.25])
    assert np.all(errors < LIMIT * np.std(moments, axis=0) / np.sqrt(len(moments)))


def test_the_table_by_hand():
    columns = {f"squared_error[{target}]": [0.01, 0.49] for target in study.TARGETS}
    columns |= {f"covered[{target}]": [1.0, 0.0] for target in study.TARGETS}
    row = study.Study(pd.DataFrame({"setting": "s", "prior": "p", **columns})).table.iloc[0]
    expected = {"rmse": 0.4, "rmse_se": 0.3, "pooled_rmse": 0.5, "pooled_rmse_se": 0.24, "coverage": 0.5}
    assert row[[*expected, "coverage_se"]].to_dict() == pytest.approx(expected | {"coverage_se": 0.5})


def test_a_fit_is_scored_on_its_median_and_central_interval(monkeypatch):
    seen, fit, simulate = [], study.run_fit, study.simulate
    monkeypatch.setattr(study, "run_fit", lambda *given: seen.append(fit(*given)) or seen[-1])
    monkeypatch.setattr(study, "simulate", lambda *given: seen.append(simulate(*given)) or seen[-1])
    options = StudyOptions(chains=1, draws=50, warmup=10)
    outcome, _ = (study.score_fit(options, ("n100-rho0.2", prior, 1)) for prior in ("r2d2-1-4", "vague"))
    (design, truth), posterior, (again, _), _ = seen
    np.testing.assert_array_equal(design.y, again.y)
    summary = posterior.summary.set_index("parameter")
    betas = summary.filter(like="beta[", axis=0)
    assert outcome["squared_error[beta]"] == pytest.approx(np.mean((betas["median"] - truth["beta"]) ** 2))
    assert outcome["covered[beta]"] == np.mean((betas["q2.5"] < truth["beta"]) & (truth["beta"] < betas["q97.5"]))
    assert outcome["squared_error[rho]"] == pytest.approx((summary.loc["rho", "median"] - 0.2) ** 2)
    assert not outcome["converged"]


def test_the_command_and_python_share_a_folder(tmp_path, capsys):
    flags = ["--setting", "n100-rho0.1", "--prior", "pc", "--chains", "1", "--draws", "30", "--cores", "1"]
    assert main(["study", *flags, "--replicates", "2", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "sigma2_theta: RMSE, cover" in printed.out
    assert "2 of 2 fits did not converge" in printed.out
    assert "Fitting" in printed.err

    steps = []
    same = {"setting": "n100-rho0.1", "prior": "pc", "chains": 1, "draws": 30, "cores": 1}
    found = r2d2core.run_study(tmp_path, replicates=3, progress=steps.append, **same)
    assert [(step.done, step.total) for step in steps] == [(2, 3), (3, 3)]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "study.csv"), found.table)
    pd.testing.assert_frame_equal(found.fits, r2d2core.run_study(replicates=3, **same).fits)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--setting", "n5"], "no setting 'n5'"),
        (["--prior", "flat"], "no prior 'flat'"),
        (["--replicates", "1"], "'replicates' cannot be"),
        (["--draws", "0"], "'draws' cannot be"),
        (["--scheduler", "my cluster"], "not the address"),
    ],
)
def test_bad_flags_are_explained_and_leave_nothing_behind(flags, message, tmp_path, capsys):
    assert main(["study", *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
