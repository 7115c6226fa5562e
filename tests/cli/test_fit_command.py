import io
import json
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import r2d2core
from r2d2core.base.flags import flag_name
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.cli import COMMANDS, main
from r2d2core.cli.console import progress_bar, say
from r2d2core.cli.flag_names import PANELS, PLACEHOLDERS, WITHOUT_FLAG
from r2d2core.model.spec import ModelSpec
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.runs.run import Run
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from tests.factories import grid_regions, simulated_frame
from tests.runs.helpers import QUICK_FLAGS, QUICK_OPTIONS, ROOT, contents, family, living, run_python, wait_until

MODEL = ["--response", "y", "--coords", "east", "north", "--covariate", "x1", "--covariate", "x2"]
FIT = ["fit", "sites.csv", *MODEL, *QUICK_FLAGS, "--out", "run"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    frame = simulated_frame(20)
    frame.loc[2, "x1"] = -9999
    frame.to_csv(tmp_path / "sites.csv", sep=";", decimal=",", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_fit_says_how_the_file_was_read_and_warns_on_stderr(folder, capsys):
    assert main([*FIT, "--missing", "-9999", "--name", "First"]) == 0
    out, err = capsys.readouterr()
    assert "semicolon" in out and "Using 19 rows" in out and "beta[x1]" in out and "Warning" not in out
    run = Run(folder / "run")
    assert "Left out row 4: no value for 'x1'" in out and err.count("Left out") == 1
    assert f"Warning: {run.posterior().convergence.verdict}" in err
    assert run.name == "First" and 4 not in set(pd.read_csv("run/sites.csv")["row"])
    assert len(pd.read_csv("run/draws.csv")) == 40


def test_polygons_are_joined_by_a_key_and_the_run_keeps_them(folder, capsys):
    regions = grid_regions().set_crs(32631)
    regions[["region", "geometry"]].to_file("map.gpkg")
    table = pd.DataFrame({"district": ["nowhere", *regions["region"][1:]], "y": regions["y"]})
    table.to_csv("table.csv", index=False)
    fit = ["fit", "table.csv", "--response", "y", "--kernel", "leroux", *QUICK_FLAGS, "--out", "run"]
    assert main([*fit, "--key", "district"]) == main([*fit, "--regions", "map.gpkg"]) == 2
    assert "They look like 'district' and 'region'" in capsys.readouterr().err
    assert main([*fit, "--regions", "map.gpkg", "--key", "district", "--region-key", "region"]) == 0
    assert "No polygon matches 1 key of the table: 'nowhere'" in capsys.readouterr().err
    saved = r2d2core.load("run")
    assert list(saved.to_geodataframe().geometry) == list(regions.geometry[1:])
    with pytest.warns(UserWarning):
        joined = r2d2core.fit(table, saved.spec, regions=regions, key="district", region_key="region", **QUICK_OPTIONS)
    assert joined.draws.equals(saved.draws)


def test_a_setting_that_plays_no_part_is_named(capsys):
    assert main([*FIT, "--pc-range", "100", "--a", "3"]) == 0
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "Not used" in line]
    assert warning.endswith("needs the prior 'pc': 'pc_range'.")


def test_out_is_never_overwritten_unasked(folder, capsys):
    assert main(FIT) == 0
    before = contents(folder / "run")
    capsys.readouterr()
    assert main([*FIT, "--seed", "2"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "--overwrite" in err and contents(folder / "run") == before
    (folder / "run" / "checks.npz").write_text("of the first fit")
    assert main([*FIT, "--seed", "2", "--overwrite"]) == 0
    assert contents(folder / "run").keys() == before.keys()
    assert contents(folder / "run")["draws.csv"] != before["draws.csv"]


def test_a_fit_that_cannot_be_saved_at_out_is_kept_elsewhere(folder, capsys, monkeypatch):
    monkeypatch.setattr("r2d2core.cli.fit.show_table", lambda _: (folder / "run").write_text("taken meanwhile"))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert main(FIT) == 2
    (rescued,) = folder.glob("r2d2-run-*")
    assert str(rescued) in capsys.readouterr().err and Run(rescued).status().finished


def test_flags_override_a_spec_file(folder):
    spec = {"response": "y", "coords": ["east", "north"], "covariates": ["x1"], "a": 3, "b": 5, "raw_response": True}
    (folder / "model.json").write_text(json.dumps(spec))
    changes = ["--b", "2", "--covariate", "x2", "--kernel", "matern", "--nu", "1.5", "--no-raw-response"]
    assert main(["fit", "sites.csv", "--spec", "model.json", *changes, *QUICK_FLAGS, "--out", "run"]) == 0
    expected = ModelSpec(**spec).replace(b=2, covariates=["x2"], kernel="matern", nu=1.5, raw_response=False)
    assert r2d2core.load("run").spec == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "absent.csv", *MODEL, "--out", "run"], "absent.csv"),
        (["fit", "sites.csv", "--out", "run"], "--response is missing"),
        (["fit", "sites.csv", *MODEL], "--out"),
        ([*FIT, "--covariate", "depth"], "depth"),
        ([*FIT, "--a", "-1"], "'a' cannot be"),
        ([*FIT, "--draws", "many"], "'draws' cannot be"),
        ([*FIT, "--draws", "1000000000"], "'draws' cannot be"),
        ([*FIT, "--kernel", "cubic"], "exponential"),
        ([*FIT, "--kernel", "matrix"], "Python"),
        ([*FIT, "--share", "spatial"], "NAME=SHARE"),
        ([*FIT, "--spec", "absent.json"], "cannot be read"),
        ([*FIT, "--spec", "sites.csv"], "not valid JSON"),
        ([*FIT, "--out", "sites.csv"], "is a file"),
        ([*FIT, "--colour"], "No such option"),
        (["sample", "nile"], "meuse"),
        (["fitt"], "fit"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(folder, capsys, arguments, words):
    assert main(arguments) == 2
    assert words in re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().err)
    assert [path.name for path in folder.iterdir()] == ["sites.csv"]


def test_every_setting_has_a_flag_with_its_own_help(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    assert main(["fit", "--help"]) == 0
    text = re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out)
    fields = ModelSpec.model_fields | FitSettings.model_fields | ReadOptions.model_fields | JoinOptions.model_fields
    for name, field in fields.items():
        listed = re.search(rf"{flag_name(name)} .*{re.escape(field.description)}", text)
        assert bool(listed) == (name not in WITHOUT_FLAG), name
    assert text.index("--response") < text.index("--chains") < text.index("--noise-shape")
    assert {name for names in PANELS.values() for name in names} <= set(fields)
    assert set(PLACEHOLDERS) <= set(fields) | set(PredictSettings.model_fields)


def test_every_command_is_listed_and_documented(capsys):
    assert main(["--help"]) == main(["--version"]) == 0
    listing, manual = capsys.readouterr().out, (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    assert r2d2core.__version__ in listing
    assert all(f"{name} " in listing and f"r2d2 {name}" in manual for name in COMMANDS)


def test_a_terminal_gets_a_bar_and_a_log_gets_a_few_lines(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    shown = {}
    for terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        with progress_bar() as progress:
            for done in range(51):
                progress(Progress("Sampling", done, 100, seconds_left=5))
        shown[terminal] = stream.getvalue()
    assert "50%" in shown[True] and shown[False] == "Sampling; 0 of 100; 5 s left\n"


def test_names_cannot_steer_the_terminal_or_break_a_legacy_one(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline=""))
    say("[bold]ρ\x1b[2J")
    assert sys.stdout.buffer.getvalue() == b"[bold]rho [2J\n"


UNREAD = """
import os, sys
from r2d2core.cli import main
reader, writer = os.pipe()
os.close(reader)
os.dup2(writer, 1)
assert main(sys.argv[1:]) == 0
print(*sys.modules, file=sys.stderr)
"""


def test_a_plain_fit_leaves_the_slow_libraries_alone_and_is_saved_though_nobody_reads_its_output(folder):
    process = run_python("-c", UNREAD, *FIT, cwd=folder)
    assert process.returncode == 0 and Run(folder / "run").status().finished, process.stderr
    slow = {"streamlit", "plotly", "geopandas", "numba", "xarray", "matplotlib"}
    assert slow & set(process.stderr.splitlines()[-1].split()) == set()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_process_and_no_folder(folder):
    arguments = [*FIT, "--draws", "200000", "--thin", "1000", "--cores", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "r2d2core", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith("Warming up"))
            processes = family(process.pid)
            assert len(processes) >= 3
            for member in processes:  # A terminal sends it to every one.
                member.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Stopped." in errors and "Traceback" not in errors
    wait_until(lambda: not living(processes), seconds=30)
    assert [path.name for path in folder.iterdir()] == ["sites.csv"]
