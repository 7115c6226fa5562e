"""A kernel is one class and one entry in a registry: every way in finds it, with no other edit."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import r2d2core
from r2d2core.cli import main
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.poisson import Poisson
from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.distance import DistanceKernel
from r2d2core.present.report.methods import methods_paragraph
from tests.pages.conftest import app, workspace  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Cauchy(DistanceKernel):
    """1 / (1 + t²)."""

    name, label = "cauchy", "Inverse quadratic"

    def profile(self, scaled, psi):
        return 1 / (1 + scaled**2)


@pytest.fixture
def registered():
    with KERNELS.including(Cauchy):
        yield


@pytest.fixture(scope="module")
def frame():
    """Simulated: a smooth surface with a little noise."""
    rng = np.random.default_rng(1)
    east, north = rng.uniform(0, 1000, (2, 30))
    return pd.DataFrame({"east": east, "north": north, "y": np.sin(east / 200) + rng.normal(0, 0.2, 30)})


def test_the_spec_takes_it_only_while_it_is_registered():
    with KERNELS.including(Cauchy):
        assert r2d2core.ModelSpec(response="y", kernel="cauchy", anisotropic=True).kernel == "cauchy"
    with pytest.raises(r2d2core.InputError, match="cannot be 'cauchy'"):
        r2d2core.ModelSpec(response="y", kernel="cauchy")


def test_the_flags_list_it_only_while_it_is_registered(capsys):
    for_help = ["fit", "--help"]
    assert main(for_help) == 0
    assert "cauchy" not in capsys.readouterr().out
    with KERNELS.including(Cauchy):
        assert main(for_help) == 0
    assert "cauchy" in capsys.readouterr().out


def test_a_fit_from_the_flags_uses_it_and_the_methods_paragraph_names_it(registered, frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", index=False)
    flags = "--response y --coords east north --kernel cauchy --chains 1 --draws 50 --cores 1"
    assert main(["fit", str(tmp_path / "data.csv"), *flags.split(), "--out", str(tmp_path / "run")]) == 0
    assert json.loads((tmp_path / "run" / "spec.json").read_text())["kernel"] == "cauchy"
    fit = r2d2core.load(tmp_path / "run")
    # 1 / (1 + t²) is 0.05 at t = sqrt(19).
    np.testing.assert_allclose(fit.draws["practical_range"], np.sqrt(19) * fit.draws["rho"], rtol=1e-6)
    assert "spatial effect with inverse quadratic correlation" in methods_paragraph(fit.posterior, None)


def test_it_predicts_as_the_same_formula_passed_as_a_function(registered, frame):
    """From the same draws, so that only the kernel differs."""
    fit = r2d2core.fit(frame, response="y", coords=("east", "north"), kernel="cauchy", chains=1, draws=50, cores=1)
    new = pd.DataFrame({"east": [100, 500, 900], "north": [800, 500, 50]})

    def predicted_with(profile):
        spec = fit.spec.replace(kernel="function")
        design = build_design(fit.table, spec, lambda a, b, rho: profile(cdist(a, b) / rho))
        twin = r2d2core.Fit(replace(fit.posterior, model=build_model(spec, design)), fit.table)
        return twin.predict(new).table[["mean", "sd"]]

    found = fit.predict(new).table[["mean", "sd"]]
    np.testing.assert_allclose(found, predicted_with(lambda t: 1 / (1 + t * t)), rtol=1e-4)
    assert not np.allclose(found, predicted_with(lambda t: np.exp(-t)), rtol=1e-2)


def test_the_app_offers_it_with_the_settings_that_it_takes(registered, app, workspace):  # noqa: F811
    app.button(key="sample-meuse").click().run()
    assert "Inverse quadratic" in app.selectbox(key="ModelSpec-kernel").options
    app.selectbox(key="ModelSpec-kernel").set_value("cauchy").run()
    app.checkbox(key="ModelSpec-anisotropic").check().run()
    assert not app.exception and not app.error
    workspace.state.reload()
    assert (workspace.inputs().spec.kernel, workspace.inputs().spec.anisotropic) == ("cauchy", True)


def test_the_app_offers_a_new_family_with_the_settings_that_it_takes(app):  # noqa: F811
    class Tally(Poisson):
        name, label, settings = "tally", "Tally", ("exposure", "baseline")

    with FAMILIES.including(Tally()):
        app.button(key="sample-meuse").click().run()
        app.selectbox(key="ModelSpec-family").set_value("tally").run()
    assert not app.exception and not app.error
    shown = {widget.key for widget in (*app.selectbox, *app.checkbox)}
    assert "ModelSpec-exposure" in shown
    assert not shown & {"ModelSpec-transform", "ModelSpec-trials", "ModelSpec-overdispersion"}
