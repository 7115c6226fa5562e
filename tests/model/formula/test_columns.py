"""The columns that a formula makes, against least squares on columns that are built here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.data.derived import uncentred
from r2d2core.model.data.encoding import covariate_values
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.model.data.subset import subset_design
from r2d2core.model.features import features_at
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.simulation import prior_draws
from r2d2core.studies.formula_terms import curve_loading
from r2d2core.tables.reading import read_table
from tests.chance import LEVEL
from tests.priors.test_simulation import r2_of_effects

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(size=72),
        "a": RNG.lognormal(1, 0.6, 72),
        "b": RNG.normal(20, 2, 72),
        "c": RNG.normal(-3, 1, 72),
        "k": np.arange(72) % 3 + 1,
        "m": np.array(["u", "v"])[np.arange(72) // 3 % 2],
        "year": 2000 + np.arange(72) // 24,
        "east": np.tile(RNG.random(24), 3),
        "north": np.tile(RNG.random(24), 3),
    }
)


def built(terms, frame=FRAME, **more):
    spec = ModelSpec(formula=f"y ~ {terms}", **{"kernel": "none"} | more)
    return spec, build_design(read_table(frame), spec)


def by_hand(name):
    if ":" in name:
        return np.prod([by_hand(part) for part in name.split(":")], axis=0)
    if "=" in name:
        column, level = name.split("=")
        return (FRAME[column].astype(str) == level).to_numpy(float)
    return FRAME.eval(name.replace("^", "**")).to_numpy(float)


@pytest.mark.parametrize(
    "terms, names",
    [
        ("a*b", "a b a:b"),
        ("a:b", "a:b"),
        ("a*b + a:c", "a b a:b a:c"),
        ("a*b*c", "a b c a:b a:c b:c a:b:c"),
        ("b + b^2 + b^3 + sqrt(a) + a^-0.5", "b b^2 b^3 sqrt(a) a^-0.5"),
        ("log(a)*factor(k)", "k=2 k=3 log(a) log(a):k=2 log(a):k=3"),
        ("(log(a) + log(a)^2)*c", "c log(a) log(a)^2 log(a):c log(a)^2:c"),
        ("factor(k)*m", "k=2 k=3 m=v k=2:m=v k=3:m=v"),
        ("m/a", "m=v m=u:a m=v:a"),
        ("factor(k):m", "k=1:m=v k=2:m=u k=2:m=v k=3:m=u k=3:m=v"),
    ],
)
def test_coefficients_are_those_of_the_raw_columns(terms, names):
    _, design = built(terms)
    assert [column.name for column in design.columns] == names.split()
    fitted = np.linalg.lstsq(np.column_stack([np.ones(72), design.x]), FRAME["y"])[0]
    slopes = fitted[1:] / [column.scale for column in design.columns]
    raw, constant = uncentred(design.columns, slopes)
    intercept = fitted[0] - slopes @ [column.centre for column in design.columns] + constant
    wanted = np.linalg.lstsq(np.column_stack([np.ones(72), *map(by_hand, names.split())]), FRAME["y"])[0]
    np.testing.assert_allclose([intercept, *raw], wanted, rtol=1e-6)


def test_any_choice_of_terms_multiplies_out_to_the_same_function():
    pool = np.array(["a", "m", "factor(k)", "a:m", "a:factor(k)", "factor(k):m", "a:factor(k):m", "a^2", "a^2:m"])
    rng = np.random.default_rng(0)
    for chosen in rng.random((60, len(pool))) < 0.65:
        _, design = built(" + ".join(pool[chosen]))
        slopes = rng.standard_normal(len(design.columns))
        raw, constant = uncentred(design.columns, slopes)
        as_built = [column.centre + column.scale * x for column, x in zip(design.columns, design.x.T, strict=True)]
        plain = [by_hand(column.name) for column in design.columns]
        np.testing.assert_allclose(constant + raw @ plain, slopes @ as_built, atol=1e-9, err_msg=str(pool[chosen]))


def test_products_and_smooths_do_not_depend_on_the_zero_or_the_unit():
    moved = FRAME.assign(a=1000 + 7 * FRAME["a"], b=FRAME["b"] - 500)
    one, other = (build_model(*built("a*b + b^2 + s(a) + (b|m)", frame)).features for frame in (FRAME, moved))
    np.testing.assert_allclose(one @ one.T, other @ other.T, atol=1e-8)


def test_a_smooth_is_the_penalised_spline_without_its_line_and_goes_on_straight():
    model = build_model(*built("s(a)"))
    basis, x = model.features[:, 2:], model.design.x[:, 0]
    other = curve_loading(x, model.design.smooths[0].knots)
    np.testing.assert_allclose(basis @ basis.T, other @ other.T, atol=1e-8)
    np.testing.assert_allclose(basis.T @ model.features[:, :2], 0, atol=1e-9)
    assert model.names == ("fixed", "smooth:a") and basis.var(axis=0, ddof=1).sum() == pytest.approx(1)
    beyond = features_at(model, {"a": FRAME["a"].max() + np.array([-1e-3, 0, 5, 50])})
    slopes = np.diff(beyond, axis=0) / np.array([[1e-3], [5], [45]])
    np.testing.assert_allclose(slopes, slopes[[0, 0, 0]], atol=1e-6)


def test_rows_are_encoded_alike_in_the_fit_in_a_subset_and_alone():
    spec, design = built("s(log(a)) + b*factor(k) + c^2 + (b|year/m)")
    model, few = build_model(spec, design), [3, 40, 41]
    np.testing.assert_allclose(build_model(spec, subset_design(design, few)).features, model.features[few], atol=1e-12)
    alone = encode_rows(read_table(FRAME.iloc[[40]].assign(m=" V")), spec, design)
    np.testing.assert_allclose(alone.x, design.x[[40]], atol=1e-12)
    assert alone.group_codes.tolist() == [[group.codes[40] for group in design.groups]]
    assert design.groups[1].levels[:3] == ("2000:u", "2000:v", "2001:u")
    shared = 1 + len(design.columns) + 8
    again = features_at(model, {name: each.values for name, each in covariate_values(design).items()})
    np.testing.assert_allclose(again[:, :shared], model.features[:, :shared], atol=1e-12)
    assert not again[:, shared:].any()


def test_nested_labels_with_colons_stay_apart():
    frame = FRAME.assign(g=["p:q", "p"] * 36, h=["r", "q:r"] * 36)
    spec, design = built("(1|g:h)", frame)
    assert len(set(design.groups[0].levels)) == 2
    assert encode_rows(read_table(frame), spec, design).group_codes[:, 0].tolist() == design.groups[0].codes.tolist()


def test_a_new_row_outside_a_transform_is_refused_alone():
    spec, design = built("log(a)")
    new = encode_rows(read_table(pd.DataFrame({"a": [2, 0, 500.0]})), spec, design)
    assert new.usable.tolist() == [True, False, True] and "log(a) cannot be computed" in new.reasons[1]
    assert "outside the fitted range" in new.flags[2]


def test_an_empty_cell_is_named():
    _, design = built("factor(k)*m", FRAME[(FRAME["k"] != 3) | (FRAME["m"] != "v")])
    assert len(design.columns) == 4 and "'k=3:m=v'" in " ".join(design.warnings)


@pytest.mark.parametrize(
    "terms, words",
    [
        ("s(k)", "'k' has only 3 different values"),
        ("s(east, k=30)", "smaller k"),
        ("log(zero)", r"'zero' has 0 in row 1\. .* log\(zero \+ 1\)"),
        ("sqrt(c)", "zero or more"),
        ("zero^-1", "cannot be computed"),
        ("s(m)", "holds categories"),
        ("log(m)", "holds categories"),
        ("(m|k)", "holds categories"),
        ("log(a) + `log(a)`", "Rename"),
        ("s(d)", "no column 'd'"),
    ],
)
def test_what_cannot_be_built_is_refused(terms, words):
    with pytest.raises(InputError, match=words):
        built(terms, FRAME.assign(zero=np.arange(72) / 2, **{"log(a)": FRAME["b"]}))


def test_the_exact_construction_gives_the_stated_r2_with_a_smooth_slopes_and_a_changing_field():
    """The package's W must be the belief's odds over the S of effects that are simulated here from whole matrices."""
    shares = {"fixed": 0.05, "smooth:a": 0.5, "m": 0.05, "slope:a|m": 0.1, "spatial": 0.1, "space_time": 0.2}
    prior = {"construction": "exact", "a": 20, "b": 10, "range_median": 0.3, "range_log_sd": 0.001}
    layout = {"coords": ("east", "north"), "crs": "planar", "time": "year", "space_time": "independent"}
    spec, design = built("s(a) + (a|m)", kernel="exponential", shares=shares | {"time": 1e-9}, **prior, **layout)
    x, places = stats.zscore(FRAME["a"].to_numpy(), ddof=1), (FRAME["east"] + 1j * FRAME["north"]).to_numpy()
    curve = curve_loading(x, np.quantile(x, np.linspace(0, 1, 10)))
    group, year = (np.equal.outer(*[FRAME[name].to_numpy()] * 2) for name in ("m", "year"))
    line, field = np.outer(x, x), np.exp(-np.abs(places[:, None] - places) / 0.3)
    parts = [line, curve @ curve.T, group, group * line, field, field * year]
    covariance = sum(share * part for share, part in zip(shares.values(), parts, strict=True))

    belief = stats.beta(20, 10)
    assert stats.kstest(r2_of_effects(spec, covariance), belief.cdf).pvalue > LEVEL
    assert stats.kstest(r2_of_effects(spec.replace(construction="published"), covariance), belief.cdf).pvalue < LEVEL
    drawn, rng = prior_draws(spec, design, FitSettings(seed=1), 10_000), np.random.default_rng(1)
    assert stats.kstest(drawn["r2"], belief.cdf).pvalue > LEVEL

    def agreement(covariance):
        s = rng.multivariate_normal(np.zeros(72), covariance, 10_000, method="eigh").var(axis=1, ddof=1)
        return stats.ks_2samp(drawn["w"], stats.betaprime(20, 10).rvs(10_000, rng) / s).pvalue

    assert agreement(covariance) > LEVEL > agreement(covariance - 0.25 * curve @ curve.T)
