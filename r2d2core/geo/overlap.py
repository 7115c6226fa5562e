"""Cells as polygons, and how much of each lies in an area."""

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.ground import ground_areas
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import Sites

_LEAST_ADJACENT = 0.5
"""Scattered sites with rounded coordinates lie on a fine lattice too, but few of them touch."""
_MOST_TRIED = 100
"""The cells of a thin polygon's rectangle, for each that is wanted in the polygon."""
_SLIVER = 1e-9
"""Of a cell. Less than this is rounding along a shared edge."""


def lattice_boxes(sites: Sites, step: tuple[float, float] | None = None) -> np.ndarray | None:
    """The cell around each site, if they are the centres of a regular grid. Neighbours share their corners exactly."""
    if (cells := find_cells(sites, step)) is None and step is None and len(sites) > 1:
        cells = find_cells(sites, _usual_step(MapFrame(sites).positions))  # A thin grid, as along a river.
    if cells is None:
        return None
    row, column = np.divmod(cells.of_site, len(cells.east))
    places = np.column_stack([column, row])
    if step is None and np.mean(KDTree(places).query(places, [2])[0] < 1.1) < _LEAST_ADJACENT:
        return None
    east, north = (
        axis[0] + (axis[1] - axis[0]) * (np.arange(len(axis) + 1) - 0.5) for axis in (cells.east, cells.north)
    )
    north = north.clip(-90, 90) if sites.geographic else north
    return shapely.box(east[column], north[row], east[column + 1], north[row + 1])


def _usual_step(positions: Floats) -> tuple[float, float]:
    """The gap between columns and that between rows, where each site may be a little out of line."""
    nearest, steps = float(np.median(KDTree(positions).query(positions, [2])[0])), []
    for values in np.sort(positions.T):
        gaps = np.diff(values)
        gaps = gaps[gaps > nearest / 2]
        steps.append(float(np.ptp(values) / np.round(gaps / gaps.min()).sum()) if len(gaps) else nearest)
    return steps[0], steps[1]


def squares(sites: Sites, side: float) -> np.ndarray:
    """A square around each site, with this side in the unit of distances."""
    frame = MapFrame(sites)
    half = np.broadcast_to(side / frame.unit_lengths / 2, frame.positions.shape).copy()
    if sites.geographic:
        half[:, 0] = np.minimum(half[:, 1] / np.cos(np.radians(frame.positions[:, 1])), 180)
    return shapely.box(*(frame.positions - half).T, *(frame.positions + half).T)


def overlaps(areas: np.ndarray, cells: np.ndarray, cell_areas: Floats, sites: Sites) -> sparse.csr_array:
    """(areas, cells): the fraction of each cell's ground that lies in each area. Areas may overlap."""
    tree, fractions = shapely.STRtree(cells), sparse.csr_array((len(areas), len(cells)))
    for turn in (0, -360, 360) if sites.geographic else (0,):
        moved = shapely.transform(areas, np.array([turn, 0.0]).__add__)
        shapely.prepare(moved)
        area, cell = tree.query(moved, predicate="intersects")
        part, cut = np.ones(len(area)), ~shapely.contains_properly(moved[area], cells[cell])
        pieces = shapely.intersection(moved[area[cut]], cells[cell[cut]])
        part[cut] = ground_areas(pieces, sites) / np.maximum(cell_areas[cell[cut]], np.finfo(float).tiny)
        real = part > _SLIVER
        fractions += sparse.csr_array((part[real], (area[real], cell[real])), shape=fractions.shape)
    return fractions


def points_in(areas: np.ndarray, points: Floats, geographic: bool) -> tuple[Ints, Ints]:
    """The pairs of an area and a point that is in it or on its border."""
    turns = np.array([[0, 0], [-360, 0], [360, 0]])[: 3 if geographic else 1]
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    tree = shapely.STRtree(shapely.points((turns[:, None] + points[known]).reshape(-1, 2)))
    area, found = tree.query(areas, predicate="intersects")
    return area, known[found % max(len(known), 1)]


def tiles(areas: np.ndarray, heights: Floats, aspect: float) -> tuple[np.ndarray, Ints]:
    """Each area cut into cells of its own height, and `aspect` times as wide: the pieces, and the area of each."""
    parts, owners = shapely.get_parts(areas, return_index=True)
    shapely.prepare(parts)
    pieces, of_piece = [np.array([], object)], [np.array([], np.int64)]
    for part, owner in zip(parts, owners, strict=True):
        if not part.area > 0:
            continue
        low, high = np.reshape(part.bounds, (2, 2))
        height = heights[owner] * max(1, np.sqrt(np.prod(high - low) / part.area / _MOST_TRIED))
        counts = np.maximum(np.round((high - low) / height / [aspect, 1]), 1).astype(int)
        east, north = (np.linspace(*ends) for ends in zip(low, high, counts + 1, strict=True))
        boxes = shapely.box(east[:-1], north[:-1, None], east[1:], north[1:, None]).ravel()
        whole, boxes = boxes[0].area, boxes[shapely.intersects(part, boxes)]
        cut = ~shapely.covers(part, boxes)
        boxes[cut] = shapely.intersection(boxes[cut], part)
        pieces.append(boxes[shapely.area(boxes) > _SLIVER * min(whole, part.area)])
        of_piece.append(np.full(len(pieces[-1]), owner))
    return np.concatenate(pieces), np.concatenate(of_piece)


def dissolved(cells: np.ndarray) -> shapely.Geometry:
    """Their union, which is many times quicker where they fit edge to edge."""
    if shapely.coverage_is_valid(cells):
        return shapely.coverage_union_all(cells)
    return shapely.union_all(cells)
