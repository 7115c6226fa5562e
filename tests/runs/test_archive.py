"""A downloaded run opens again, and an upload that is not one is refused before it can do harm."""

import io
import json
import sys
import zipfile

import numpy as np
import pytest

import r2d2core
from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.runs import layout
from r2d2core.runs.arrays import load_arrays
from tests.runs.helpers import FORMAT_1, contents, run_python


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def run_with(changes):
    """The sample run with some files changed, and the recorded sizes out of the way."""
    files = contents(FORMAT_1)
    files[layout.RESULT] = json.dumps(json.loads(files[layout.RESULT]) | {"sizes": {}})
    return zipped({name: data for name, data in (files | changes).items() if data is not None})


def npz(name, save=np.savez, **changes):
    content = io.BytesIO()
    save(content, **load_arrays(FORMAT_1 / name) | changes)
    return {name: content.getvalue()}


def header_alone(shape):
    content = io.BytesIO()
    np.lib.format.write_array_header_1_0(content, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return {layout.TRACE: zipped({"psi.npy": content.getvalue()}, zipfile.ZIP_STORED)}


def test_a_downloaded_run_can_be_uploaded_and_reopened(store, finished, tmp_path):
    again = store.import_zip(finished.zip_bytes())
    assert again.name == finished.name and again.status().finished
    assert again.posterior().summary.equals(finished.posterior().summary)
    assert again.table().frame.equals(finished.table().frame)
    (tmp_path / "run.zip").write_bytes(again.zip_bytes())
    assert r2d2core.load(tmp_path / "run.zip").sites.equals(finished.posterior().sites)


def test_only_a_runs_own_files_are_unpacked(store, tmp_path):
    extras = {"../escaped": "x", "mine/../../escaped": "x", "mine/jobs/fit/job.json": "{}", "__MACOSX/._run.json": "x"}
    run = store.import_zip(zipped({f"mine/{name}": data for name, data in contents(FORMAT_1).items()} | extras))
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {run.folder / name for name in layout.FILES}


def test_an_upload_cannot_name_a_scheduler(store):
    record = json.loads((FORMAT_1 / layout.RECORD).read_bytes())
    record["settings"]["scheduler"] = "tcp://127.0.0.1:1"
    assert store.import_zip(run_with({layout.RECORD: json.dumps(record)})).record.settings.scheduler is None


REFUSED = {
    "not a zip": (lambda: b"x,y\n1,2\n", "incomplete, damaged"),
    "cut short": (lambda: run_with({})[:-200], "incomplete, damaged"),
    "another zip": (lambda: zipped({"sites.shp": "x"}), "not a zipped run"),
    "two runs": (lambda: zipped({"a/run.json": "{}", "b/run.json": "{}"}), "several runs"),
    "unfinished": (lambda: run_with({layout.RESULT: None}), "had not finished"),
    "newer": (lambda: run_with({layout.RECORD: '{"format": 99}'}), "newer release"),
    "huge record": (lambda: run_with({layout.RECORD: " " * 5_000_000}), "far larger"),
    "bzip2": (lambda: zipped({layout.RECORD: "{}"}, zipfile.ZIP_BZIP2), "unusual compression"),
    "pickle": (lambda: run_with(npz(layout.TRACE, psi=np.array([{}]))), "damaged"),
    "nested compression": (lambda: run_with(npz(layout.TRACE, np.savez_compressed, pad=np.zeros(10**6))), "damaged"),
    "draws of another model": (lambda: run_with(npz(layout.TRACE, coefficients=np.zeros((2, 20, 1)))), "damaged"),
    "a coordinate system that names a file": (
        lambda: run_with({layout.DESIGN: contents(FORMAT_1)[layout.DESIGN].replace(b"EPSG:4326", b"+init=mine:1")}),
        "damaged",
    ),
    "sites out of range": (
        lambda: run_with(npz(layout.DESIGN_ARRAYS, **{"design.sites.index": np.full(23, 10**9)})),
        "damaged",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_upload_is_refused_and_leaves_nothing(store, case):
    make, words = REFUSED[case]
    with pytest.raises(InputError, match=words):
        store.import_zip(make())
    assert list(store.folder.iterdir()) == []


def test_the_unpacked_size_is_limited(store, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    store.import_zip(run_with({}))
    with pytest.raises(InputError, match="larger than the limit"):
        store.import_zip(run_with({layout.DRAWS: "0" * 1_000_000}))


def test_every_zip_that_is_handed_out_opens_again(store, finished, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    for draws in (np.random.default_rng(0).bytes(2_000_000), b"0" * 2_000_000):
        (finished.folder / layout.DRAWS).write_bytes(draws)
        (tmp_path / "run.zip").write_bytes(content := finished.zip_bytes())
        assert (store.import_zip(content).folder / layout.DRAWS).read_bytes() == draws
        assert len(r2d2core.load(tmp_path / "run.zip").summary)
    monkeypatch.setattr(limits, "MAX_RUN_BYTES", 2_000_000)
    with pytest.raises(InputError, match="could not be opened again.*one by one"):
        finished.zip_bytes()
    with pytest.raises(InputError, match="larger than the limit"):
        store.import_zip(content)


UNDER_A_CAP = """
import resource, sys, psutil, r2d2core
r2d2core.load(sys.argv[1])
cap = psutil.Process().memory_info().vms + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    try:
        r2d2core.load(path)
    except r2d2core.InputError as error:
        print(error.__cause__)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_arrays_that_claim_gigabytes_are_refused_under_a_memory_cap(tmp_path):
    paths = [tmp_path / "large.zip", tmp_path / "empty.zip"]
    for path, shape in zip(paths, [(10**9,), (0, 10**12)], strict=True):
        path.write_bytes(run_with(header_alone(shape)))
    process = run_python("-c", UNDER_A_CAP, FORMAT_1, *paths)
    assert process.stdout.count("is not what its header says") == 2, process.stderr
