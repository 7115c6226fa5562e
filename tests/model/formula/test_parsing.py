"""What a formula means, where its mistakes are, and that it never runs."""

import json
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from r2d2core.base.errors import InputError
from r2d2core.model.formula.parsing import parse_formula
from r2d2core.model.formula.syntax import written
from r2d2core.model.spec import ModelSpec, overridden

MEANINGS = {
    "a*b": "a + b + a:b",
    "a*b*c - a:b:c": "a + b + a:b + c + a:c + b:c",
    "(a + b + c)^2": "a + b + c + a:b + a:c + b:c",
    "(a + b):c + c:a": "a:c + b:c",
    "a/b": "a + a:b",
    "1 + I(x^2) + x**3 + I(x^(-1)) + log(x)^2": "x^2 + x^3 + x^-1 + log(x)^2",
    "log1p(x) + log(x + 1) + log10(x - 0.5)": "log(x + 1) + log10(x - 0.5)",
    "s(x) + s(log(z), k = 20)": "s(x) + s(log(z), k=20)",
    "(1 + x + z || g)": "(1|g) + (x|g) + (z|g)",
    "(1|g) + (0 + x|g)": "(1|g) + (x|g)",
    "(1|a/b/c)": "(1|a) + (1|a:b) + (1|a:b:c)",
    "`soil pH` + dist.m + höhe + `a``b` + s + `log`": "`soil pH` + dist.m + höhe + `a``b` + s + log",
}


@pytest.mark.parametrize("text, meaning", MEANINGS.items())
def test_terms_expand_and_are_written_back(text, meaning):
    assert " + ".join(term.text for term in parse_formula(f"y ~ {text}").terms) == meaning
    spec = ModelSpec(formula=f"log1p(y) ~ {text}")
    assert set(ModelSpec(formula=spec.formula).right_side.terms) == set(spec.right_side.terms)
    assert ModelSpec.model_validate_json(spec.model_dump_json()) == spec == spec.replace()


def test_the_released_settings_and_their_formula_are_one_spec_in_the_first_format():
    spec = ModelSpec(formula="log(y) ~ a + factor(k) + (1|g)")
    assert spec == ModelSpec(response="y", transform="log", covariates=["a", "k"], categorical=["k"], groups=["g"])
    assert spec.format == 1 and not {"formula", "smooth", "terms"} & set(json.loads(spec.model_dump_json()))
    assert ModelSpec(formula="y ~ s(z)") == ModelSpec(response="y", smooth="z")
    assert ModelSpec(formula="y ~ s(z)").format == ModelSpec(formula="y ~ log(z)").format == 2


def test_a_formula_adds_to_settings_beside_it_and_replaces_those_of_a_saved_spec():
    assert ModelSpec(formula="~ a", response="y", transform="sqrt", smooth="z").formula == "sqrt(y) ~ a + s(z)"
    saved = ModelSpec(formula="log(y) ~ s(a) + factor(k) + (1|g)", b=4)
    assert ModelSpec(**overridden(saved.model_dump(), {"formula": "z ~ k"})) == ModelSpec(formula="z ~ k", b=4)
    assert saved.replace(formula="z ~ k") == ModelSpec(formula="z ~ k", b=4)
    assert saved.replace(formula="~ k").formula == "log(y) ~ k"
    assert ModelSpec(**overridden({"formula": "y ~ a"}, {"response": "z"})).formula == "z ~ a"


@pytest.mark.parametrize(
    "values, words",
    [
        ({"formula": "y ~ a", "response": "z"}, "also set to 'z'"),
        ({"formula": "log(y) ~ a", "transform": "sqrt"}, "also set to 'sqrt'"),
        ({"formula": "y ~ log(y)"}, "is the response"),
        ({"formula": "y ~ (1|g:y)"}, "is the response"),
        ({"formula": "y ~ s(x) + s(x, k=5)"}, "two smooths"),
        ({"formula": 3}, "Give it as text"),
        ({"formula": "y ~ " + "(" * 5000}, "nested"),
        ({"formula": "y ~ " + "*".join(f"({'+'.join(f'{a}{n}' for n in range(20))})" for a in "abc")}, "1,000 terms"),
    ],
)
def test_settings_that_clash_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        ModelSpec(**values)


@pytest.mark.parametrize(
    "marked, words",
    [
        ("y ~ a +§", "the formula ends"),
        ("y ~ soil §pH", "back-quotes"),
        ("y ~ §`soil pH", "back-quote"),
        ("y ~ log(a§", r"needs a \)"),
        ("y ~ §exp(a)", "knows log"),
        ("y ~ a + §offset(log(e))", "exposure"),
        ("y ~ a §- 1", "intercept"),
        ("y ~ §0 + a", "intercept"),
        ("y ~ soil§-depth", "not there"),
        ("y ~ s(a, §b)", "one column"),
        ("y ~ s(a, k=§2)", "4 to 50"),
        ("y ~ s(a)§:b", "interact"),
        ("y ~ (§0 + x|g)", r"Add \(1\|g\)"),
        ("y ~ §k + factor(k)", "factor elsewhere"),
        ("§log10(y) ~ a", "response can be"),
        ("y ~ a §~ b", "the end"),
        ("y ~ §.", "Name each"),
        ("y ~ " + "a + " * 30 + "§% b" + " + a" * 30, "column's name"),
    ],
)
def test_an_error_points_at_the_place(marked, words):
    text, at = marked.replace("§", ""), marked.index("§")
    with pytest.raises(InputError, match=words) as caught:
        ModelSpec(formula=text)
    first, *_, line, pointer = str(caught.value).split("\n")
    assert f"character {at + 1}." in first and line[pointer.index("^") :][:3] == text[at : at + 3]


def test_a_formula_never_runs_anything(tmp_path):
    mark = tmp_path / "mark"
    code = f"open({str(mark)!r}, 'w')"
    texts = [code, f"I({code})", f"{{{code}}}", f"log({code})", f"s(x, k={code})", f"(1|{code})", "np.log(x)", "x[0]"]
    called = []

    def watch(frame, event, function):
        if event == "c_call" and function in (eval, exec, compile, open):
            called.append(function)

    sys.setprofile(watch)
    try:
        for text in texts:
            for values in ({"formula": f"y ~ {text}"}, {"response": "y", "terms": [text]}):
                with pytest.raises(InputError, match="cannot be read"):
                    ModelSpec(**values)
        names = ModelSpec(formula=f"y ~ True + {written(code)}").covariates
        eval("0")  # The watch would see it.
    finally:
        sys.setprofile(None)
    assert called == [eval] and names == ("True", code) and not mark.exists()


PIECES = [*"ab~+-*/:^()|,=`.01 ", "s(", "log(", "I(", "factor(", "k=", "2", "1e999"]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=10), st.text("a.1_ `\n\\(²é~", min_size=1, max_size=6))
def test_any_text_is_read_or_refused_and_any_name_can_be_written(pieces, name):
    assert parse_formula(f"~ log({written(name)})").terms[0].variables[0].column == name
    try:
        formula = parse_formula("y ~ " + "".join(pieces))
    except InputError:
        return
    assert parse_formula("~ 1" + "".join(f" + {term.text}" for term in formula.terms)).terms == formula.terms
