"""A map is its sites and a `Layer`: dots, a choropleth for regions, a surface, or cell means for very many sites.

The app draws it here with Plotly, and a report with Matplotlib.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
import shapely
from plotly.colors import make_colorscale, sample_colorscale
from plotly.subplots import make_subplots
from plotly.utils import image_array_to_data_uri

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.crs import describe_crs
from r2d2core.geo.frame import MapFrame, central_longitude, near
from r2d2core.geo.outlines import CREDIT
from r2d2core.geo.sites import Sites
from r2d2core.model.row_facts import ABOVE, BELOW, BOUND_LABELS
from r2d2core.present.plots.scale_bar import scale_bar
from r2d2core.present.plots.theme import DIVERGING, NEUTRAL, SEQUENTIAL, plain, styled, translucent

MAX_DRAWN_SITES = 5000
"""Over all the panels of a figure. Past this, SVG gets slow; WebGL is no way out, as a page gets few such charts."""
INTERVAL_ENDS = {"Lower end (2.5%)": "2.5", "Upper end (97.5%)": "97.5"}
_MOST_OUTLINED = 1500
"""More dots than this are so small that a full outline would hide their colour."""
_SHADES = 63
_WIDE_PANEL_HEIGHT, _AXES_HEIGHT, _LEAST_HEIGHT = 250, 90, 220
_BAR_HEIGHT = 60
"""What the colour bar takes below a map, in pixels."""
_EDGE = translucent("#5b636d", 0.55)
_TRIANGLES = {BELOW: "triangle-down", ABOVE: "triangle-up"}
_GRID = {"coloraxis": "coloraxis", "hoverongaps": False}

Hover = Mapping[str, np.ndarray]


def site_means(sites: Sites, row_values: Floats) -> Floats:
    """One value per site from one per row: the mean of the rows that share it. NaN for a region that has none."""
    counts = np.bincount(sites.index, minlength=len(sites))
    return np.bincount(sites.index, row_values, len(sites)) / np.where(counts, counts, np.nan)


def fitting_height(sites: Sites, pixels: float, most: int) -> int:
    """The height of a figure whose map is this many pixels wide, so that a long, thin area leaves no blank."""
    frame = MapFrame(sites)
    width, length = np.ptp(frame.view, axis=0) * [1, frame.aspect]
    return int(np.clip(_AXES_HEIGHT + pixels * length / width, _LEAST_HEIGHT, most))


@dataclass(frozen=True, eq=False)
class Surface:
    """`values` is (north, east), each the mean of `merged` by `merged` cells. `sampled` are positions to mark on it."""

    east: Floats
    north: Floats
    values: Floats
    merged: int
    sampled: Floats


@dataclass(frozen=True, eq=False)
class Underlay:
    """A field between the sites. `values` is (north, east), or two such for an interval; `opacity` is from 0 to 1.

    `statistics` name what the values are of the field.
    """

    east: Floats
    north: Floats
    values: Floats
    opacity: Floats | float = 1.0
    statistics: tuple[str, ...] = ()

    @property
    def bounds(self) -> Floats:
        """[[west, south], [east, north]] of the cells' edges."""
        axes = (self.east, self.north)
        return np.array([axis[[0, -1]] + np.array([-0.5, 0.5]) * (axis[1] - axis[0]) for axis in axes]).T

    def pixels(self, layer: "Layer") -> np.ndarray:
        """(rows from the north, columns, RGBA) in the colours of `layer`."""
        stops, values = (
            np.linspace(*layer.scale, len(layer.palette)),
            np.nan_to_num(self.values, nan=float(np.nanmean(self.values))),
        )
        channels = np.array([list(bytes.fromhex(colour[1:])) for colour in layer.palette]).T
        alpha = np.where(np.isnan(self.values), 0, 255 * self.opacity)
        planes = [*(np.interp(values, stops, channel) for channel in channels), alpha]
        return np.stack(planes, axis=-1)[::-1].round().astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Layer:
    """`values` is (sites,), or (2, sites) for the two ends of an interval. `meaning` says how to read the map.

    With a `centre` the colours diverge from it, equally far each way. A `surface` is drawn in place of the sites, and
    an `underlay` beneath them. `bounds` is (sites,), with the side of each censored site, which is drawn as a triangle.
    """

    label: str
    values: Floats
    meaning: str = ""
    centre: float | None = None
    limits: tuple[float, float] | None = None
    surface: Surface | None = None
    underlay: Underlay | None = None
    bounds: Ints | None = None

    @property
    def palette(self) -> list[str]:
        return list(SEQUENTIAL if self.centre is None else DIVERGING)

    @property
    def scale(self) -> tuple[float, float]:
        """The values at the two ends of the palette."""
        values = np.append(self.values, [] if self.underlay is None else self.underlay.values)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        if self.centre is not None:
            reach = max(high - self.centre, self.centre - low) or 1.0
            low, high = self.centre - reach, self.centre + reach
        low, high = self.limits or (low, high)
        return float(low), float(high if high > low else low + 1)

    def at_time(self, cells: Sites, time: float, count: int) -> "Layer":
        """From a value for each cell to one for each of `count` sites, or NaN. It keeps the colours of all times."""
        assert cells.parent is not None
        then = cells.times == time
        values, bounds = np.full((*self.values.shape[:-1], count), np.nan), None
        values[..., cells.parent[then]] = self.values[..., then]
        if self.bounds is not None:
            bounds = np.zeros(count, np.int64)
            bounds[cells.parent[then]] = self.bounds[then]
        return replace(self, values=values, limits=self.scale, bounds=bounds)

    def figure(
        self,
        sites: Sites,
        *,
        hover: Hover | None = None,
        tiles: bool = False,
        window: Floats | None = None,
        height: int = 520,
    ) -> go.Figure:
        """It draws offline unless `tiles` asks for a street map behind it. An interval is two maps, and has no tiles.

        `hover` adds named values, one per site. A `window` (see `MapFrame.within`) keeps the colours of the whole map.
        """
        if self.values.ndim == 2:
            ends = dict(zip(INTERVAL_ENDS, self.values, strict=True))
            under = [replace(self.underlay, values=end) for end in self.underlay.values] if self.underlay else []
            return site_maps(
                sites, ends, self.label, self.centre, self.scale, window=window, panel_height=height, underlays=under
            )
        frame, shown = MapFrame(sites).within(window)
        details = {name: np.asarray(each)[shown] for name, each in {**(hover or {}), self.label: self.values}.items()}
        if tiles:
            figure = _tile_map(frame, details[self.label], details, height)
            return styled(figure, height=height, coloraxis=_colour_axis(self))
        figure = styled(make_subplots(), height=height + _BAR_HEIGHT, margin={"t": 24, "pad": 0})
        _draw_panels(figure, frame, self, [details], height, [self.underlay] if self.underlay else [])
        if self.bounds is not None and len(frame.sites) <= MAX_DRAWN_SITES:
            _mark_bounds(figure, frame, self.bounds[shown])
        _draw_scale_bar(figure, frame)
        east, north = ("Longitude", "Latitude") if sites.geographic else map(plain, sites.names)
        if sites.geographic and sites.crs and (system := describe_crs(sites.crs)).meridian:
            east = f"Longitude from {system.meridian_words}"
        return figure.update_xaxes(title_text=east, **_longitude_ticks(frame)).update_yaxes(title_text=north)


def site_maps(
    sites: Sites,
    panels: Mapping[str, Floats],
    label: str,
    centre: float | None = None,
    limits: tuple[float, float] | None = None,
    *,
    window: Floats | None = None,
    columns: int = 3,
    panel_height: int = 280,
    underlays: Sequence[Underlay] = (),
) -> go.Figure:
    """Small maps on one colour scale: a title and one value per site for each. A wide area gets half the columns."""
    frame, shown = MapFrame(sites).within(window)
    columns = min(columns, len(panels))
    if frame.is_wide and columns > 1:
        columns, panel_height = math.ceil(columns / 2), _WIDE_PANEL_HEIGHT
    rows = math.ceil(len(panels) / columns)
    titles = [plain(title) for title in panels]
    figure = make_subplots(rows, columns, subplot_titles=titles, horizontal_spacing=0.02, vertical_spacing=0.17 / rows)
    styled(figure, height=rows * panel_height + _BAR_HEIGHT, margin={"b": 24, "pad": 0}).update_annotations(
        font_size=13
    )
    whole = Layer(label, np.concatenate(list(panels.values())), centre=centre, limits=limits)
    _draw_panels(figure, frame, whole, [{label: values[shown]} for values in panels.values()], panel_height, underlays)
    bare = {"showticklabels": False, "showgrid": False}
    return figure.update_xaxes(**bare).update_yaxes(**bare)


def _colour_axis(layer: Layer) -> dict[str, Any]:
    low, high = layer.scale
    # With any padding, Plotly sets the title lower the shorter the figure is, until it lies on the bar.
    below = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "len": 0.7, "ypad": 0}
    bar = {
        "title": {"text": plain(layer.label), "side": "top", "font": {"size": 13}},
        "thickness": 10,
        "outlinewidth": 0,
        **below,
    }
    return {"cmin": low, "cmax": high, "colorscale": make_colorscale(layer.palette), "colorbar": bar}


def _draw_panels(
    figure: go.Figure, frame: MapFrame, layer: Layer, panels: list[Hover], height: int, underlays: Sequence[Underlay]
) -> None:
    """`layer` gives the colours of all the panels, and its label names the values that each one draws."""
    count, colours = len(frame.sites), _colour_axis(layer)
    crowded = layer.surface is None and count * (len(panels) if frame.polygons is None else 1) > MAX_DRAWN_SITES
    cells = frame.cells(_cells_across(count, height)) if crowded else None
    land, shapes = _path(frame.land(), frame), []
    for number, details in enumerate(panels, start=1):
        values, suffix = details[layer.label], str(number) if number > 1 else ""
        x, y = f"x{suffix}", f"y{suffix}"
        fills = [(land, translucent(NEUTRAL, 0.16), translucent(NEUTRAL, 0.6))] if land else []
        if layer.surface is not None:
            traces = _surface(layer.surface, layer.label)
        elif cells is not None:
            means, counts = (each.reshape(len(cells.north), -1) for each in (cells.means(values), cells.counts))
            hover = "Mean of %{customdata} sites: %{z:.4~g}<extra></extra>"
            traces = [go.Heatmap(x=cells.east, y=cells.north, z=means, customdata=counts, hovertemplate=hover, **_GRID)]
        else:
            edge = {"width": 0.6 if count <= _MOST_OUTLINED else 0.2, "color": _EDGE}
            marker = _dots(values, count, height, 6 if underlays else 12) | {
                "line": edge,
                "opacity": int(frame.polygons is None),
            }
            absent = np.isnan(values) & (frame.polygons is None)
            east, north = np.where(absent, np.nan, frame.positions.T)
            dots = go.Scatter(x=east, y=north, mode="markers", marker=marker)
            traces = [dots.update(showlegend=False, **_hover(frame.sites, details))]
            fills += [] if frame.polygons is None else _shaded_regions(frame, values, colours)
        figure.add_traces([trace.update(xaxis=x, yaxis=y) for trace in traces])
        if underlays:
            figure.add_layout_image(_image(underlays[number - 1], layer) | {"xref": x, "yref": y})
        shapes += [_shape(*fill) | {"xref": x, "yref": y} for fill in fills]
        border = {"showline": True, "mirror": True, "linecolor": translucent(NEUTRAL, 0.35), "showgrid": False}
        # With the default constraint, each change of the figure's size would widen the view for good.
        axis = border | {"tickformat": "~f", "zeroline": False, "constrain": "domain", "title_standoff": 4}
        figure.layout[f"xaxis{suffix}"].update(range=frame.view[:, 0], **axis)
        figure.layout[f"yaxis{suffix}"].update(range=frame.view[:, 1], scaleanchor=x, scaleratio=frame.aspect, **axis)
    reach = 20 if frame.polygons is None else 60
    figure.update_layout(coloraxis=colours, shapes=shapes, dragmode="pan", hoverdistance=reach)
    if note := " · ".join(filter(None, [_aggregation_note(count) if crowded else "", CREDIT if land else ""])):
        corner = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 1, "y": 0, "xanchor": "right", "yanchor": "bottom"}
        figure.add_annotation(text=note, showarrow=False, font={"size": 11, "color": NEUTRAL}, **corner)


def _mark_bounds(figure: go.Figure, frame: MapFrame, bounds: Ints) -> None:
    """A dot turns into a triangle of its own colour, and a region has one put on it."""
    figure.data[0].marker.symbol = [_TRIANGLES.get(side, "circle") for side in bounds.tolist()]
    for side in np.unique(bounds[bounds != 0]).tolist():
        x, y = np.full((2, 1), None) if frame.polygons is None else frame.positions[bounds == side].T
        marker = {"symbol": _TRIANGLES[side], "size": 9, "color": "#ffffff", "line": {"width": 1, "color": "#22262b"}}
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=BOUND_LABELS[side], hoverinfo="skip")
        figure.update_layout(showlegend=True, legend={"itemclick": False, "itemdoubleclick": False})


def _image(underlay: Underlay, layer: Layer) -> dict[str, Any]:
    """A picture, because a heatmap has one opacity for all its cells."""
    (west, south), (east, north) = underlay.bounds
    place = {"x": west, "y": north, "sizex": east - west, "sizey": north - south, "sizing": "stretch"}
    return {"source": image_array_to_data_uri(underlay.pixels(layer)), "layer": "below", **place}


def _draw_scale_bar(figure: go.Figure, frame: MapFrame) -> None:
    if bar := scale_bar(frame):
        line = {"color": NEUTRAL, "width": 3}
        figure.add_shape(type="path", path=f"M{bar.west},{bar.north}L{bar.east},{bar.north}", line=line)
        figure.update_yaxes(range=[bar.south, frame.view[1, 1]])
        corner = {"xanchor": "left", "yanchor": "bottom", "showarrow": False, "font": {"size": 11}}
        figure.add_annotation(text=plain(bar.label), x=bar.west, y=bar.north, **corner)


def _surface(surface: Surface, label: str) -> list[go.Heatmap | go.Scatter]:
    mean = f", mean of {surface.merged} by {surface.merged} cells" if surface.merged > 1 else ""
    hover = plain(label) + mean + ": %{z:.4~g}<br>%{x:.7~g}, %{y:.7~g}<extra></extra>"
    (x, y), marker = surface.sampled.T, {"size": 3, "color": "#ffffff", "line": {"width": 0.6, "color": "#22262b"}}
    return [
        go.Heatmap(x=surface.east, y=surface.north, z=surface.values.astype(np.float32), hovertemplate=hover, **_GRID),
        go.Scatter(x=x, y=y, mode="markers", marker=marker, name="Sampled sites", hoverinfo="skip", showlegend=True),
    ]


def _cells_across(count: int, height: int) -> int:
    return int(np.clip(np.sqrt(count / 2), 25, height / 4))


def _aggregation_note(count: int) -> str:
    return f"{count:,} sites, shown as means over grid cells"


def _dots(values: Floats, count: int, height: int, largest: int = 12) -> dict[str, Any]:
    return {
        "color": values,
        "coloraxis": "coloraxis",
        "size": float(np.clip(0.45 * height / np.sqrt(count), 4, largest)),
    }


def _hover(sites: Sites, details: Hover) -> dict[str, Any]:
    def line(name: str, values: np.ndarray, digits: int) -> list[str]:
        start = f"{plain(name)}: "
        if values.dtype.kind == "f":
            return [start + ("no data" if np.isnan(value) else f"{value:.{digits}g}") for value in values]
        return [start + plain(value) for value in values]

    lines = [line(name, np.asarray(values), 4) for name, values in details.items()]
    lines += [line(name, values, 9) for name, values in zip(sites.names, sites.coordinates.T, strict=True)]
    return {"hovertext": ["<br>".join(parts) for parts in zip(*lines, strict=True)], "hoverinfo": "text"}


def _shaded_regions(frame: MapFrame, values: Floats, colours: dict) -> list[tuple[str, str, str]]:
    """One path for each shade, since a shape for each region would slow the browser."""
    fractions = np.clip((values - colours["cmin"]) / (colours["cmax"] - colours["cmin"]), 0, 1)
    shades = np.round(fractions * (_SHADES - 1)) / (_SHADES - 1)
    regions = shapely.simplify(frame.polygons, np.ptp(frame.view, axis=0).max() / 3000)
    blank = [(_path(regions[np.isnan(shades)], frame), translucent(NEUTRAL, 0.45), _EDGE)]
    return (blank if np.isnan(shades).any() else []) + [
        (_path(regions[shades == shade], frame), sample_colorscale(colours["colorscale"], [shade])[0], _EDGE)
        for shade in np.unique(shades[np.isfinite(shades)])
    ]


def _path(polygons: np.ndarray, frame: MapFrame) -> str:
    decimals = max(0, 4 - math.floor(math.log10(np.ptp(frame.view, axis=0).max())))
    rings = (shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shapely.get_parts(polygons)))
    return "".join("M" + "L".join(f"{x:.{decimals}f},{y:.{decimals}f}" for x, y in ring) + "Z" for ring in rings)


def _shape(path: str, fill: str, edge: str) -> dict[str, Any]:
    line = {"color": edge, "width": 0.6}
    return {"type": "path", "path": path, "fillcolor": fill, "fillrule": "evenodd", "line": line, "layer": "below"}


def _longitude_ticks(frame: MapFrame) -> dict[str, Any]:
    """Past the date line the axis runs on to 190, which is labelled -170."""
    if not frame.sites.geographic or np.abs(frame.positions[:, 0]).max() <= 180:
        return {}
    west, east = frame.view[:, 0]
    step = next((step for step in (0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10, 30) if (east - west) / step < 8), 60)
    ticks = step * (round((west + east) / 2 / step) + np.arange(-30, 31))
    return {"tickvals": ticks, "ticktext": [f"{tick:.7g}" for tick in near(ticks, 0)]}


def _tile_map(frame: MapFrame, values: Floats, details: Hover, height: int) -> go.Figure:
    if not frame.on_earth:
        raise InputError("A tile background needs to know where the sites are. Give their coordinate system (crs).")
    figure, count = go.Figure(), len(frame.sites)
    points, hover = frame.positions, {}
    if count > MAX_DRAWN_SITES:
        cells = frame.cells(_cells_across(count, height))
        used = cells.counts > 0
        points, values = cells.centres[used], cells.means(values)[used]
        hover = {"hovertemplate": "Cell mean: %{marker.color:.4~g}<extra></extra>"}
        figure.update_layout(title={"text": _aggregation_note(count), "font": {"size": 12}})
    longitude, latitude = frame.to_lonlat(points).T
    longitude = near(longitude, central_longitude(longitude))
    present = np.where(np.isnan(values), np.nan, latitude)
    dots = go.Scattermap(lon=longitude, lat=present, marker=_dots(values, len(values), height), showlegend=False)
    figure.add_trace(dots.update(hover or _hover(frame.sites, details)))
    if frame.polygons is not None and count <= MAX_DRAWN_SITES:
        regions = enumerate(shapely.transform(frame.polygons, frame.to_lonlat))
        features = [{"type": "Feature", "id": number, "geometry": shape.__geo_interface__} for number, shape in regions]
        areas = go.Choroplethmap(geojson={"type": "FeatureCollection", "features": features}, coloraxis="coloraxis")
        figure = go.Figure(areas.update(locations=np.arange(count), z=values, **_hover(frame.sites, details)))
    middle = {"lon": (longitude.min() + longitude.max()) / 2, "lat": (latitude.min() + latitude.max()) / 2}
    span = max(np.ptp(longitude), np.ptp(latitude) / max(np.cos(np.radians(middle["lat"])), 0.1), 1e-4)
    zoom = np.log2(360 / span * height / 512) - 0.4  # At zoom 0 the world is 512 pixels wide.
    return figure.update_layout(map={"style": "carto-positron", "center": middle, "zoom": max(zoom, 0)})
