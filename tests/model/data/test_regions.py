"""Polygons: neighbours, islands and joins."""

import numpy as np
import pandas as pd
import pytest
import shapely

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.subset import subset_design
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.formats.parquet import save_table
from r2d2core.tables.join import guess_key, join_regions
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions

SPEC = ModelSpec(response="y", covariates="x1", kernel="leroux")
GRID = grid_regions(4, 3)


def lattice(reach):
    """Pairs of cells whose centres are at most `reach` apart."""
    cells = [divmod(cell, 4) for cell in range(12)]
    return [[i, j] for i in range(12) for j in range(i + 1, 12) if np.hypot(*np.subtract(cells[i], cells[j])) <= reach]


@pytest.mark.parametrize(("contiguity", "reach"), [("rook", 1), ("queen", 1.5)])
def test_neighbours_on_a_lattice_even_with_rounding_gaps(contiguity, reach):
    for frame in (GRID, GRID.set_geometry(shapely.buffer(GRID.geometry.to_numpy(), -1e-9))):
        assert build_design(read_table(frame), SPEC.replace(contiguity=contiguity)).sites.edges.tolist() == lattice(
            reach
        )


def test_islands_and_parts_are_noted():
    frame = grid_regions(8, 1).drop(index=[3, 6])
    design = build_design(read_table(frame), SPEC)
    assert design.sites.edges.tolist() == [[0, 1], [1, 2], [3, 4]]
    assert "in use: row 6" in design.warnings[0] and "2 parts" in design.warnings[1]


def test_lines_are_refused():
    with pytest.raises(InputError, match="lines"):
        build_design(read_table(GRID.set_geometry(GRID.boundary)), SPEC.replace(kernel="exponential"))


def test_a_subset_renumbers_its_neighbours():
    design = build_design(read_table(GRID), SPEC.replace(contiguity="rook"))
    assert subset_design(design, [5, 0, 1]).sites.edges.tolist() == [[1, 2], [0, 2]]


def test_a_join_lists_unmatched_keys_and_survives_saving(tmp_path):
    rows = pd.DataFrame({"district": ["R2", "r1", "r2", "r6", "nowhere", "r5"], "y": [1.0, 2, 4, 3, 5, 7]})
    table, regions = read_table(rows), read_table(GRID[["region", "x1", "geometry"]])
    assert guess_key(table, regions) == ("district", "region")
    save_table(join_regions(table, regions, "district", "region"), tmp_path / "joined.parquet")
    design = build_design(read_table(tmp_path / "joined.parquet"), SPEC)
    assert "'nowhere'" in design.warnings[0] and "8 polygons: 'r3', 'r4', 'r7'" in design.warnings[1]
    assert [gap.row for gap in design.left_out] == [5] and design.sites.index.tolist() == [0, 1, 0, 2, 3]
    assert list(design.sites.polygons) == list(GRID.geometry[[1, 0, 5, 4]])
    (column,) = design.columns
    np.testing.assert_allclose(column.centre + column.scale * design.x[:, 0], GRID["x1"][[1, 0, 1, 5, 4]])
