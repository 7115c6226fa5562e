import csv
import errno
import io
import os

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, check_output_folder, output_folder, write_whole
from r2d2core.base.spreadsheet import csv_bytes
from tests.runs.helpers import contents


def no_space(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    write_whole(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match="No space left on device. Free some disk space"):
        write_whole(tmp_path / "file", b"new")
    assert contents(tmp_path) == {"file": b"old"}


def test_an_output_folder_appears_whole_or_not_at_all(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(InputError, match="No space"), output_folder(out) as folder:
        (folder / "first").touch()
        no_space()
    assert list(tmp_path.iterdir()) == []
    with output_folder(out) as folder:
        (folder / "first").touch()
        assert not out.exists()
    assert list(tmp_path.rglob("*")) == [out, out / "first"]


def test_overwriting_must_be_asked_for_and_spares_other_files(tmp_path):
    with output_folder(tmp_path) as folder:
        (folder / "result").write_text("old")
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="already holds files"):
        check_output_folder(tmp_path)
    with output_folder(tmp_path, overwrite=True) as folder:
        (folder / "result").write_text("new")
    assert contents(tmp_path) == {"result": b"new", "notes": b"mine"}


def test_a_folder_that_fills_in_the_meantime_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="already holds files"), output_folder(tmp_path / "out") as folder:
        (folder / "result").write_text("second")
        write_whole(tmp_path / "out" / "result", b"first")
    assert contents(tmp_path / "out") == {"result": b"first"}


def test_impossible_outputs_are_refused_beforehand(tmp_path):
    file = tmp_path / "file"
    file.touch()
    check_output_file(file, overwrite=True)
    check_output_file(tmp_path / "new" / "file")
    for check, out, words in [
        (check_output_file, file, "already exists"),
        (check_output_file, tmp_path, "is a folder"),
        (check_output_folder, file, "is a file"),
        (check_output_folder, file / "below", "could not be saved"),
    ]:
        with pytest.raises(InputError, match=words):
            check(out)
    assert list(tmp_path.iterdir()) == [file]


def test_a_long_table_spells_its_numbers_as_pandas_does():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(10_000) * 10.0 ** rng.integers(-8, 20, 10_000)
    values[:8] = np.nan, np.inf, -np.inf, 0, -0.0, 3, 1e-4, 0.1
    frame = pd.DataFrame({"a": values, "b": values.round(2), "c": "x"}, index=np.arange(10_000) // 2)
    labels = np.resize(np.array(["a,b", 'a"b', "a\nb", " é", "", None, "=1", "-5"], object), 10_000)
    frame = frame.assign(d=labels, e=pd.Categorical(labels), f=rng.integers(-9, 2**62, 10_000))
    frame = pd.concat([frame, frame[:5]])
    by_pandas = csv_bytes(frame[:9000]) + csv_bytes(frame[9000:]).partition(b"\n")[2]
    assert csv_bytes(frame) == by_pandas


def test_labels_stay_text_in_a_spreadsheet_and_numbers_stay_numbers():
    labels = ["=1+1", "@SUM(A1)", "-2+3", " +x", "-5", "a\r=b"]
    frame = pd.DataFrame({"=name": labels, "kind": pd.Categorical(labels), "value": -1.5e-7})
    header, *rows = csv.reader(io.StringIO(csv_bytes(frame).decode(), newline=""))
    expected = ["'=1+1", "'@SUM(A1)", "'-2+3", "' +x", "-5", "a\r=b"]
    assert header == ["'=name", "kind", "value"]
    assert rows == [[label, label, "-1.5e-07"] for label in expected]
    assert list(frame["=name"]) == labels
