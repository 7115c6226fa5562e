"""The record of an elicitation, from the statement to the saved run and its report."""

import html
import json
import shlex

import pandas as pd
import pytest

import r2d2core
from r2d2core.base.settings import FitSettings
from r2d2core.cli import main
from r2d2core.present.report import sections
from r2d2core.present.report.webpage import html_document
from r2d2core.priors.asking.record import drop_belief, record_rows
from r2d2core.runs.record import Record, fingerprint
from r2d2core.runs.reproduce import command_line
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec
from tests.results.comparison.fits import quietly

FRAME = simulated_frame(15, 1)
SPEC = simulated_spec(FRAME)
AWKWARD = '<b>pilot</b> & "Søren"\n=1+1 [x](y)'
MODEL = ["--coords", "east", "north", "--covariate", "x1"]
SHORT = ["--chains", "2", "--draws", "10", "--cores", "1"]


def recorded(**notes):
    return r2d2core.record(SPEC, r2d2core.elicit(tertiles=(0.3, 0.5)), **notes)


def test_a_record_comes_back_as_it_was_written_and_is_escaped_in_the_report(tmp_path):
    spec = recorded(name="low", weight=2, who=AWKWARD, why=AWKWARD)
    r2d2core.save_record(spec, tmp_path / "record.json")
    assert SPEC.replace(a=9, location_share=0.2).replace(**r2d2core.load_record(tmp_path / "record.json")) == spec
    page = html_document("", "", {"Prior": list(sections.elicitation(spec))}, {})
    assert html.escape(AWKWARD) in page and "<b>" not in page


def test_the_record_is_no_part_of_the_model():
    one, other, table = recorded(who="A"), recorded(who="B", when="then"), read_table(FRAME)
    plain = SPEC.replace(a=one.a, b=one.b)
    assert one.without_record() == other.without_record() == plain
    assert len({fingerprint(spec, FitSettings(), table) for spec in (one, other, plain)}) == 1
    assert (plain.format, one.format) == (1, 2)
    assert not {"belief", "belief_weight", "location_share", "statements"} & set(json.loads(plain.model_dump_json()))


def test_a_statement_that_no_longer_gives_the_prior_says_so():
    def in_use(spec):
        return [row["Status"] == "In use" for row in record_rows(spec)]

    spec = r2d2core.record(recorded(), r2d2core.elicit(location_between=(0.2, 0.6)))
    assert in_use(spec) == [True, True]
    assert in_use(spec.replace(a=7)) == [False, True]
    assert in_use(spec.replace(prior="vague")) == [False, False]
    pooled = r2d2core.record(spec, r2d2core.elicit(plausible=(0.1, 0.4)), name="x")
    assert in_use(pooled) == [False, True, True]
    assert len(drop_belief(pooled, "x").statements) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xff\x00", "not a record"),
        (b"[1]", "not a record"),
        (b'{"type": "FeatureCollection"}', "not a record"),
        (b'{"a": 2, "beleif": {}}', "Did you mean 'belief'"),
        (b'{"statements": [{"who": "x"}]}', "'stated' is required"),
        (b'{"statements": "x"}', "'statements' cannot be"),
    ],
)
def test_a_bad_record_is_refused(tmp_path, content, cause):
    (tmp_path / "record.json").write_bytes(content)
    with pytest.raises(r2d2core.InputError, match=cause):
        r2d2core.load_record(tmp_path / "record.json")


def test_the_commands_build_a_record_fit_it_and_repeat_the_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)
    more = ["--record", "record.json", "--out", "record.json", "--overwrite"]
    assert main(["simulate", "data.csv", *MODEL, "--r2", "0.5", "--out", "simulated.csv"]) == 0
    assert len(pd.read_csv("simulated.csv")) == len(FRAME)
    assert main(["elicit", "--roulette", "1,4,3,1,0", "--name", "low", "--why", AWKWARD, "--out", "record.json"]) == 0
    assert main(["elicit", "--quantile", ".1=.5", "--quantile", ".9=.9", "--name", "high", "--weight", "3", *more]) == 0
    assert main(["elicit", "data.csv", *MODEL, "--unrelated-at", "300", *more]) == 0
    assert "1 in 20 surprise" in capsys.readouterr().out
    assert main(["fit", "data.csv", "--response", "y", *MODEL, "--record", "record.json", *SHORT, "--out", "run"]) == 0

    spec, saved = r2d2core.load("run").spec, Record.model_validate_json((tmp_path / "run/run.json").read_bytes())
    assert (list(spec.belief), spec.belief_weight, saved.format) == (["low", "high"], {"high": 3}, 2)
    assert spec.range_median == pytest.approx(100, rel=0.01) and spec.statements[0].why == AWKWARD
    monkeypatch.chdir("run")
    assert "--belief" in (words := shlex.split(command_line(saved)))
    assert main([*words[1:], "--cores", "1"]) == 0
    assert r2d2core.load("rerun").spec == spec.without_record()
    table = quietly(r2d2core.compare, [".", "rerun"], scores=False).table
    assert not table.index.str.startswith("Setting").any()
