"""Help and messages on the terminals and pipes of other systems."""

import errno
import io
import sys

import pytest

from r2d2core.cli import COMMANDS, main
from r2d2core.cli.console import say
from tests.runs.helpers import run_python

AS_THE_PROGRAM = """
import os, sys
from r2d2core.cli import main
assert "numpy" not in sys.modules
status = main()
print("threads", os.environ["VECLIB_MAXIMUM_THREADS"])
sys.exit(status)
"""


@pytest.mark.parametrize("encoding", ["cp1250", "cp932"])
def test_piped_help_is_spelled_in_the_code_page_and_accelerate_is_limited_in_time(encoding):
    process = run_python("-c", AS_THE_PROGRAM, "--help", env={"PYTHONIOENCODING": encoding})
    assert process.returncode == 0, process.stderr
    assert "prior on R2." in process.stdout and process.stdout.endswith("threads 1\n")


def test_a_missing_letter_is_spelled_and_one_that_is_there_is_kept(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1250", newline=""))
    say("θ and σ² ≥ 0 in Łódź, São Tomé and 東京…")
    assert stream.buffer.getvalue().decode("cp1250") == "theta and sigma2 >= 0 in Łódź, Sao Tomé and ??…\n"


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_a_switch_has_no_type_beside_it(command, capsys):
    assert main([*command, "--help"]) == 0
    shown = capsys.readouterr().out
    assert "--help" in shown and "<bool" not in shown


@pytest.mark.parametrize("arguments", [["--version"], ["sample"], ["sample", "--help"]], ids=" ".join)
def test_a_pipe_that_is_closed_as_on_windows_is_no_error(arguments, monkeypatch, tmp_path):
    failures = [OSError(errno.EINVAL, "Invalid argument")]

    class Pipe(io.FileIO):
        def write(self, content):
            if content and failures:
                raise failures.pop()
            return super().write(content)

    with io.TextIOWrapper(Pipe(tmp_path / "pipe", "w"), "utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        assert main(arguments) == 0
    assert not failures and (tmp_path / "pipe").read_bytes() == b""
