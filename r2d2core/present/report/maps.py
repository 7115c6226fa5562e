"""The app's maps, drawn for print."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from r2d2core.geo.frame import MapFrame, near
from r2d2core.geo.outlines import CREDIT
from r2d2core.geo.sites import Sites
from r2d2core.model.row_facts import ABOVE, BELOW, BOUND_LABELS
from r2d2core.present.plots.maps import Layer
from r2d2core.present.plots.scale_bar import scale_bar
from r2d2core.present.plots.theme import NEUTRAL
from r2d2core.present.report.drawing import WIDTH, label, panels

_MOST_VECTOR_SHAPES = 1500
_MARKERS = {0: "o", BELOW: "v", ABOVE: "^"}


def draw_maps(sites: Sites, layers: Sequence[Layer]) -> Figure:
    """A panel for each layer: its surface if it has one, and otherwise regions or dots."""
    frame = MapFrame(sites)
    width, height = np.ptp(frame.view, axis=0) * [1, frame.aspect]
    columns = 1 if frame.is_wide else 3 if len(layers) == 3 and height > width else 2
    across = (WIDTH / columns if len(layers) > 1 else 0.72 * WIDTH) - 1.4
    figure, all_axes = panels(len(layers), columns, float(np.clip(across * height / width, 1.4, 3.8)) + 0.7, maps=True)
    land = frame.land()
    for axes, layer in zip(all_axes, layers, strict=True):
        _add_polygons(axes, land, facecolor="#eef0f2", edgecolor="#b9bfc7")
        drawn = _draw_values(axes, frame, layer)
        _mark_bounds(axes, frame, layer)
        axes.set(xlim=frame.view[:, 0], ylim=frame.view[:, 1], aspect=frame.aspect, title=label(layer.label))
        if scale := scale_bar(frame):
            axes.plot([scale.west, scale.east], [scale.north] * 2, color="#5b636d", lw=2, solid_capstyle="butt")
            axes.annotate(label(scale.label), (scale.west, scale.north), (0, 3), textcoords="offset points", size=7)
            axes.set_ylim(bottom=scale.south)
        axes.spines[:].set_visible(True)
        axes.locator_params(axis="x", nbins=6 - columns)
        axes.locator_params(axis="y", nbins=5)
        axes.tick_params(labelsize=7, color=NEUTRAL)
        if sites.geographic:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{near(np.asarray(value), 0):.7g}°"))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}°"))
        if len(land):
            axes.text(0.99, 0.01, CREDIT, transform=axes.transAxes, ha="right", va="bottom", size=6, color=NEUTRAL)
        bar = figure.colorbar(drawn, ax=axes, aspect=25, pad=0.02)
        bar.ax.tick_params(labelsize=8)
        bar.ax.spines[:].set_visible(False)
    return figure


def _draw_values(axes: Axes, frame: MapFrame, layer: Layer) -> Any:
    values, palette = layer.values, LinearSegmentedColormap.from_list("", layer.palette)
    colours: dict[str, Any] = {"cmap": palette, "norm": Normalize(*layer.scale)}
    if (surface := layer.surface) is not None:
        x, y = surface.sampled.T
        axes.scatter(x, y, s=4, color="white", edgecolors="#22262b", linewidths=0.4, zorder=2)
        return axes.pcolormesh(surface.east, surface.north, surface.values, **colours, rasterized=True)
    if (underlay := layer.underlay) is not None:
        (west, south), (east, north) = underlay.bounds
        axes.imshow(underlay.pixels(layer), extent=(west, east, south, north), interpolation="bilinear", zorder=1)
    many = len(values) > _MOST_VECTOR_SHAPES
    if frame.polygons is not None:
        regions = shapely.simplify(frame.polygons, np.ptp(frame.view, axis=0).max() / 2000)
        return _add_polygons(axes, regions, array=values, edgecolor="none" if many else "#5b636d", **colours)
    size = float(np.clip(4000 / len(values), 1, 26 if underlay is None else 10))
    colours |= {"edgecolors": "#5b636d", "linewidths": 0 if many else 0.3, "zorder": 2}
    dots = axes.scatter(frame.positions[:, 0], frame.positions[:, 1], size, values, rasterized=many, **colours)
    if layer.bounds is not None:
        styles = {side: MarkerStyle(marker) for side, marker in _MARKERS.items()}
        paths = {side: style.get_path().transformed(style.get_transform()) for side, style in styles.items()}
        dots.set_paths([paths[side] for side in layer.bounds.tolist()])
    return dots


def _mark_bounds(axes: Axes, frame: MapFrame, layer: Layer) -> None:
    """The key to the triangles. A region has one put on it."""
    if layer.bounds is None:
        return
    for side in np.unique(layer.bounds[layer.bounds != 0]).tolist():
        x, y = frame.positions[(layer.bounds == side) & (frame.polygons is not None)].T
        axes.scatter(x, y, 14, "white", marker=_MARKERS[side], edgecolors="#22262b", lw=0.5, label=BOUND_LABELS[side])
    axes.legend(loc="upper right", fontsize=7, handletextpad=0, frameon=True)


def _add_polygons(axes: Axes, shapes: np.ndarray, **style: Any) -> PathCollection:
    """Rings are turned the standard way round, which is how Matplotlib knows a hole."""
    paths = []
    for shape in shapely.orient_polygons(shapes):
        rings = [
            Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(shapely.get_parts(shape))
        ]
        paths.append(Path.make_compound_path(*rings))
    collection = PathCollection(paths, linewidth=0.3, rasterized=len(paths) > _MOST_VECTOR_SHAPES, **style)
    axes.add_collection(collection, autolim=False)
    return collection
