"""A format that is registered is read everywhere. tests/pages/test_new_format.py takes it through the app."""

import gzip

import numpy as np
import pandas as pd
import pytest

import r2d2core
from r2d2core.base.errors import InputError
from r2d2core.cli import main
from r2d2core.tables.formats import FORMATS
from r2d2core.tables.reading import read_table
from tests.tables.formats.pairs import CONTENT, FRAME, Pairs
from tests.tables.test_reading import zipped


@pytest.fixture
def path(tmp_path):
    """Of a file in the new format, which is registered, under a name that misleads."""
    (tmp_path / "sites.csv").write_bytes(CONTENT)
    with FORMATS.including(Pairs()):
        yield tmp_path / "sites.csv"


def test_unregistered_it_is_not_read():
    assert "y" not in read_table(CONTENT)
    with pytest.raises(InputError, match="holds no table"):
        read_table(zipped({"sites.pairs": CONTENT}))


@pytest.mark.filterwarnings("ignore:Not converged")
def test_python_fits_it(path):
    fitted = r2d2core.fit(path, response="y", coords=("east", "north"), chains=2, draws=20, warmup=20, cores=1)
    np.testing.assert_array_equal(fitted.table.frame["y"], FRAME["y"])
    assert fitted.posterior.model.design.y.shape == (20,)


def test_the_command_line_fits_it(path, capsys):
    flags = ["--response", "y", "--coords", "east", "north", "--chains=2", "--draws=20", "--warmup=20", "--cores=1"]
    assert main(["fit", str(path), *flags, "--out", str(path.with_name("run"))]) == 0
    said = capsys.readouterr().out
    assert "A list of pairs." in said and "Using 20 rows" in said


@pytest.mark.parametrize(
    "packed", [zipped({"notes.txt": "Read me.", "sites.pairs": CONTENT}), gzip.compress(CONTENT)], ids=["zip", "gzip"]
)
def test_it_is_found_in_an_archive(path, packed):
    pd.testing.assert_frame_equal(read_table(packed).frame, FRAME, check_column_type=False)


def test_a_refusal_offers_it(path):
    with pytest.raises(InputError, match="or a list of pairs"):
        read_table(zipped({"photo.png": b""}))


def test_a_zip_offers_the_likeliest_table_first():
    names = ("f.csv", "e.xlsx", "d.gpkg", "c.geojson", "b.json", "a.txt")
    assert read_table(zipped(dict.fromkeys(sorted(names), "a,b\n1,2\n"))).sheets == names
