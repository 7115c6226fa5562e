"""Small files that would expand past the limits are refused, in a process with little memory to spare."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from r2d2core.base import limits

CAPPED = """
import json, resource, sys
from pathlib import Path
import numpy as np, pandas as pd, psutil
import python_calamine, shapely
from r2d2core.model.data.build import ModelSpec, build_design
from r2d2core.tables.reading import InputError, read_table

def attempt(action):
    try:
        action()
        return "accepted"
    except (InputError, MemoryError) as error:
        return f"{type(error).__name__}: {error}"

folder, row = Path(sys.argv[1]), np.arange(100_000)
table = read_table(pd.DataFrame({"y": np.sin(row), "many": row // 2, "some": row // 25}))
read_table(folder / "ordinary")
cap = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
said = {path.name: attempt(lambda: read_table(path)) for path in folder.iterdir()}
for name in ("many", "some"):
    spec = ModelSpec(response="y", covariates=name, categorical=name, kernel="none")
    said[f"{name} levels"] = attempt(lambda: build_design(table, spec))
said["the cap holds"] = attempt(lambda: bytearray(400_000_000))
print(json.dumps(said))
"""


def write_files(folder):
    megabyte, megabytes = b"1,2\n" * 250_000, limits.MAX_UNPACKED_BYTES // 1_000_000 + 1
    pq.write_table(pa.table({"a": [1.5, 2], "b": ["x", "y"]}), folder / "ordinary")
    with (folder / "bytes").open("wb") as file:
        file.truncate(5 * limits.MAX_FILE_BYTES)
    (folder / "gzip").write_bytes(gzip.compress(megabyte) * megabytes)
    with zipfile.ZipFile(folder / "zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("a.csv", megabyte)
        zipped.getinfo("a.csv").file_size *= megabytes  # The declared size, past which a member is never read.
    (folder / "rows").write_bytes(b"1,2\n" * (limits.MAX_ROWS + 1))
    (folder / "columns").write_bytes(b"a,b\n1,2\n" + b"1," * 20_000_000)
    (folder / "ragged").write_bytes(b"1,2\n" * 100_000 + b"1," * 15_000)
    features = [{"type": "Feature", "properties": {f"p{number}": 1}} for number in range(15_000)]
    (folder / "sparse geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with xlsxwriter.Workbook(folder / "far cell") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with xlsxwriter.Workbook(folder / "repeated text in xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["a" * 32_000] * 20_000)
    pq.write_table(pa.table({"a": np.zeros(limits.MAX_ROWS + 1, np.int8)}), folder / "parquet rows")
    repeated = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["a" * 100_000])
    pq.write_table(pa.table({"a": repeated}), folder / "repeated text in parquet", store_schema=False)


def test_what_is_past_a_limit_is_refused_before_it_is_allocated(tmp_path):
    write_files(tmp_path)
    child = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    said = json.loads(child.stdout)
    assert said.pop("ordinary") == "accepted"
    assert said.pop("the cap holds").startswith("MemoryError")
    assert len(said) == 13
    assert {name: text for name, text in said.items() if not (text.startswith("InputError") and "limit" in text)} == {}
