"""Seeded property tests of the reader and the spec."""

import contextlib
import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.roles import describe_columns, guess_roles
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.formats.parquet import save_table
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame

numbers = st.floats(-1e9, 1e9) | st.integers(-(10**6), 10**6).map(float) | st.just(np.nan)
labels = st.text("abcé ,;\"'|<\n", max_size=6).map(lambda text: f"k{text}z")
odd_cells = st.sampled_from(
    [
        "",
        "NA",
        "1",
        "2",
        "-3.5",
        "1,234",
        "1.234",
        "1e999",
        "<0.5",
        "x",
        "y",
        "é",
        '"',
        "TRUE",
        "007",
        "5%",
        "(1)",
        "#",
        "m",
        "9°N",
    ]
)


@given(
    rows=st.lists(st.tuples(st.integers(0, 10**6), numbers, labels), min_size=1, max_size=12),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (",", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
    titles=st.lists(st.sampled_from([[], ["A survey"], ["", "", ""]]), max_size=3),
)
def test_what_is_written_is_read_back(rows, dialect, encoding, quoting, ending, titles):
    rows, (delimiter, decimal), text = [*rows, (1, 0.25, "kz")], dialect, io.StringIO(newline="")
    cells = [[east, str(value).replace(".", decimal), label] for east, value, label in rows]
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    writer.writerows([*titles, ["east", "value", "label"], *cells])
    table = read_table(text.getvalue().encode(encoding))
    expected = pd.DataFrame(rows, columns=["east", "value", "label"])
    pd.testing.assert_frame_equal(table.frame, expected, check_exact=True)
    assert table.rows.tolist() == [len(titles) + 2 + row for row in range(len(rows))]


@given(
    start=st.sampled_from(
        [b"", b"\xff\xfe", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b'{"', b"SQLite format 3\x00", b"\xd0\xcf\x11\xe0"]
    ),
    rest=st.binary(max_size=80),
)
def test_any_bytes_give_a_table_or_a_plain_message(start, rest):
    with contextlib.suppress(InputError):
        table = read_table(start + rest)
        assert len(table) == len(table.frame) > 0


@given(
    grid=st.lists(st.lists(odd_cells, min_size=3, max_size=4), min_size=1, max_size=9),
    delimiter=st.sampled_from(",;\t "),
)
def test_any_grid_is_refused_or_can_be_described_guessed_and_saved(tmp_path_factory, grid, delimiter):
    try:
        table = read_table("\n".join(map(delimiter.join, grid)).encode())
    except InputError:
        return
    assert len(describe_columns(table)) == len(set(table.columns))
    assert set(guess_roles(table)["covariates"]) <= set(table.columns)
    path = tmp_path_factory.getbasetemp() / "any.parquet"
    save_table(table, path)
    pd.testing.assert_frame_equal(read_table(path).frame, table.frame)


anything = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=4)
    | st.lists(st.text(max_size=2), max_size=3)
)


@given(st.dictionaries(st.sampled_from([*ModelSpec.model_fields, "unknown"]), anything, max_size=2))
@settings(max_examples=100)
def test_any_settings_are_refused_plainly_or_survive_json(values):
    try:
        spec = ModelSpec(**{"response": "y"} | values)
    except InputError as error:
        assert "pydantic" not in str(error)
        return
    assert ModelSpec(**json.loads(spec.model_dump_json())) == spec


FRAME = simulated_frame(24, levels=3, repeats=2, family="binomial")
TABLE = read_table(FRAME.assign(same=1, gappy=FRAME["x1"].where(FRAME.index % 3 > 0), code=FRAME.index % 4))
column = st.sampled_from(TABLE.columns)
columns = st.lists(column, max_size=2, unique=True)


@given(
    st.fixed_dictionaries(
        {"response": column, "coords": st.just(("east", "north")) | st.tuples(column, column), "covariates": columns},
        optional={
            "groups": st.sampled_from(["group", "code", "same"]),
            "categorical": columns,
            "transform": st.sampled_from(["log", "sqrt"]),
            "kernel": st.sampled_from(list(KERNELS)),
            "family": st.sampled_from(["gaussian", "poisson"]),
        },
    )
)
@settings(max_examples=100)
def test_any_roles_are_refused_or_give_a_standardised_design(values):
    try:
        design = build_design(TABLE, ModelSpec(**values))
    except InputError:
        return
    assert sorted([*design.rows, *(gap.row for gap in design.left_out)]) == TABLE.rows.tolist()
    assert np.isfinite(design.y).all() and np.isfinite(design.sites.points).all()
    np.testing.assert_allclose(design.x.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(design.x.std(axis=0, ddof=1), 1)
