"""What Windows and macOS do differently, simulated."""

import errno
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from r2d2core.base import blas, files
from r2d2core.base.errors import InputError
from r2d2core.base.executor import using_threads
from r2d2core.runs.run import Run
from r2d2core.runs.store import RunStore
from tests.runs.helpers import FORMAT_1, contents


@pytest.fixture
def hold(monkeypatch):
    """As on Windows, a file that is open elsewhere cannot be moved, replaced or deleted, nor can its folder."""
    held = {}

    def guarded(operation):
        def attempt(*paths, **options):
            touched = [each for top in paths if top.exists() for each in (top, *top.rglob("*"))]
            for pattern, attempts in held.items():
                if attempts and any(each.match(pattern) for each in touched):
                    held[pattern] -= 1
                    raise PermissionError(errno.EACCES, "It is in use", str(paths[0]), None, str(paths[-1]))
            return operation(*paths, **options)

        return attempt

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    monkeypatch.setattr(files, "_OPEN_FILES_BLOCK", True, raising=False)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    return held.__setitem__


def write_run(out, text):
    with files.output_folder(out, overwrite=True, last="result.json") as staged:
        for name in ("draws.csv", "result.json", "summary.csv", "trace.npz"):
            (staged / name).write_text(text)


def test_a_file_that_is_open_for_a_moment_holds_nothing_up(hold, tmp_path):
    for text in ("old", "new"):
        hold("summary.csv", 3)
        write_run(tmp_path / "run", text)
        assert set(contents(tmp_path / "run").values()) == {text.encode()}
    hold("summary.csv", 3)
    run = RunStore(tmp_path / "runs").import_zip(Run(FORMAT_1).zip_bytes())
    hold("run.json", 3)
    run.rename("renamed")
    assert run.name == "renamed"
    hold("trace.npz", 3)
    run.delete()
    assert not run.folder.exists()


def test_a_file_that_stays_open_costs_neither_the_old_run_nor_the_new(hold, tmp_path):
    write_run(tmp_path / "run", "old")
    hold("run/summary.csv", 1000)
    with pytest.raises(InputError, match="new ones are in .*run-.* Close any program that has 'summary.csv' open"):
        write_run(tmp_path / "run", "new")
    old, new = sorted(tmp_path.iterdir())
    assert [list(contents(folder).values()) for folder in (old, new)] == [[b"old"] * 4, [b"new"] * 4]


def test_a_record_that_is_being_replaced_is_not_taken_for_damage(hold, monkeypatch, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "run")
    read, refusals = Path.read_bytes, [PermissionError(errno.EACCES, "It is in use")] * 2

    def reluctantly(path):
        if refusals:
            raise refusals.pop()
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", reluctantly)
    assert Run(tmp_path / "run").status().finished


@pytest.mark.parametrize(("has_switch", "expected"), [(True, [0, 1, 0]), (False, [0])])
def test_accelerate_is_held_to_one_thread_where_macos_allows_it(monkeypatch, has_switch, expected):
    modes = [0]
    switch = {"BLASGetThreading": lambda: modes[-1], "BLASSetThreading": modes.append} if has_switch else {}
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(blas, "ctypes", SimpleNamespace(CDLL=lambda path: SimpleNamespace(**switch)))
    monkeypatch.setattr(blas, "_accelerate", blas._accelerate.__wrapped__)
    with using_threads(2):
        assert modes == expected[:2]
    assert modes == expected
