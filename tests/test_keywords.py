"""The typed keywords stay in step with the `Options` classes, and reach `help`, `inspect.signature` and mypy."""

import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_type_hints

import pytest
from pydantic import TypeAdapter

import r2d2core
from r2d2core import api, keywords
from r2d2core.base.placement import Placement
from r2d2core.base.settings import FitSettings
from r2d2core.results.areas.settings import AreaSettings, ProposalSettings
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.results.comparison.settings import BeliefChanges, ScoreSettings
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.read_options import JoinOptions, ReadOptions

OF_A_FIT = (r2d2core.ModelSpec, FitSettings, ReadOptions, JoinOptions)
FUNCTIONS = {
    r2d2core.fit: OF_A_FIT,
    r2d2core.simulate_prior: OF_A_FIT,
    api.compare: (ScoreSettings, Placement),
    r2d2core.Fit.predict: (PredictSettings, ReadOptions),
    r2d2core.Fit.areas: (AreaSettings, ReadOptions),
    r2d2core.Fit.propose: (ProposalSettings, ReadOptions),
    r2d2core.Fit.check: (CheckSettings, Placement),
    r2d2core.Fit.refit_set: (Placement,),
    r2d2core.Fit.reweight: (BeliefChanges,),
}
FROM_A_REGISTRY = ("kernel", "family", "prior")
"""Any text, because a variant can be registered while a program runs."""
ALSO_CONVERTED = {"missing": {"string", "number"}, "detection_limit": {"number"}, "against": {"number"}}
ALSO_CONVERTED["times"] = {"string", "number"}


def kinds(annotation):
    """The kinds of value and the literal choices that a type allows, whatever its bounds and its container class."""
    schema = TypeAdapter(annotation).json_schema()
    found = set()
    for each in schema.get("anyOf", [schema]):
        choices = each.get("enum", [each["const"]] if "const" in each else [])
        found |= set(map(repr, choices)) or {each.get("type", "anything")}
    return found


def fields_of(function):
    fields = {name: field for group in FUNCTIONS[function] for name, field in group.model_fields.items()}
    if function is r2d2core.simulate_prior:
        del fields["draws"]  # It has an argument of that name, for the draws from the prior.
    return fields


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_typed_keywords_are_the_settings(function):
    unpacked = list(function.__annotations__.values())[-2]
    typed = get_type_hints(get_args(eval(unpacked, function.__globals__))[0])
    wanted = {
        name: {"string"} if name in FROM_A_REGISTRY else kinds(field.annotation) | ALSO_CONVERTED.get(name, set())
        for name, field in fields_of(function).items()
    }
    assert {name: kinds(annotation) for name, annotation in typed.items()} == wanted, f"Edit {keywords.__name__}."


def test_types_that_differ_are_told_apart():
    types = [int, float, int | None, str, bool, tuple[str, ...], Literal["a"], Literal["a", "b"], float | Literal["a"]]
    assert len({frozenset(kinds(each)) for each in types}) == len(types)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_help_and_the_signature_give_each_setting_with_its_default_and_description(function):
    parameters, shown = inspect.signature(function).parameters, pydoc.plain(pydoc.render_doc(function))
    for name, field in fields_of(function).items():
        assert parameters[name].default == (
            ... if field.is_required() else field.get_default(call_default_factory=True)
        )
        assert re.search(rf"\n +{name}( : default .*)?\n +{re.escape(field.description)}", shown)


def test_an_unknown_setting_is_still_refused_in_words():
    with pytest.raises(r2d2core.InputError, match="Did you mean 'covariates'"):
        r2d2core.fit("meuse.csv", response="zinc", covariate=["dist"])


def test_mypy_rejects_a_misspelt_or_mistyped_setting(tmp_path):
    program = """\
import r2d2core
fit = r2d2core.fit("a.csv", response="y", coords=["e", "n"], covariates="x", a=2, nu="estimate", missing=-9999)
r2d2core.simulate_prior("a.csv", covariates=("x", "z"), shares={"fixed": 0.5, "spatial": 0.5}, draws=100)
r2d2core.fit("a.csv", respnse="y")  # wrong
r2d2core.fit("a.csv", chains="four")  # wrong
r2d2core.simulate_prior("a.csv", construction="exakt")  # wrong
fit.predict(threshold="high")  # wrong
fit.check(fold=3)  # wrong
"""
    (tmp_path / "program.py").write_text(program)
    # Only the public interface is read: following its imports through the package would take a minute.
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {Path(r2d2core.__file__).parents[1]}\nfollow_imports = skip\nno_site_packages = true\n"
        "[mypy-r2d2core,r2d2core.api,r2d2core.keywords]\nfollow_imports = silent\n"
    )
    found = subprocess.run([sys.executable, "-m", "mypy", "program.py"], cwd=tmp_path, capture_output=True, text=True)
    rejected = {int(line) for line in re.findall(r"program\.py:(\d+): error", found.stdout)}
    wrong = {number for number, line in enumerate(program.splitlines(), start=1) if line.endswith("# wrong")}
    assert rejected == wrong, found.stdout + found.stderr
