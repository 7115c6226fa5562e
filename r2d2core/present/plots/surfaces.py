"""Maps of a prediction: a surface where its sites form a grid, and otherwise dots or regions."""

import math
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.frame import Cells, MapFrame
from r2d2core.present.plots.maps import INTERVAL_ENDS, Layer, Surface
from r2d2core.results.prediction.result import Prediction

ESTIMATE, UNCERTAINTY, EXCEEDANCE = "Estimate", "Uncertainty", "Chance of exceeding"
_SPATIAL = "Spatial effect"
_MOST_CELLS_ACROSS = 400
_MOST_SAMPLED_DOTS = 1000


def prediction_layers(prediction: Prediction) -> dict[str, Layer]:
    """What can be mapped, by name. The first two are the estimate, under a name that says of what, and its sd.

    Of several times, they show the last.
    """
    return {name: layer_at(prediction, layer, -1) for name, layer in layers_over_times(prediction).items()}


def layer_at(prediction: Prediction, layer: Layer, time: int) -> Layer:
    """One of `layers_over_times` at one of the prediction's times, if it has any."""
    if prediction.sites is None or not len(prediction.times):
        return layer
    return layer.at_time(prediction.visits, prediction.times[time], len(prediction.sites))


def layers_over_times(prediction: Prediction) -> dict[str, Layer]:
    """With a value for each of `Prediction.visits`."""
    layers = _layers(prediction)
    if "mean" not in prediction.quantities:
        alone = f"Not a map of {prediction.model.design.response.name}. {layers[ESTIMATE].meaning}"
        return {_SPATIAL: replace(layers.pop(ESTIMATE), meaning=alone)} | layers
    if not prediction.held:
        return layers
    for name in set(layers) - {_SPATIAL}:
        label, meaning = f"{layers[name].label}, at held values", f"With {prediction.held}. {layers[name].meaning}"
        layers[name] = replace(layers[name], label=label, meaning=meaning)
    return {f"{ESTIMATE} at held values": layers.pop(ESTIMATE)} | layers


def _layers(prediction: Prediction) -> dict[str, Layer]:
    model, column = prediction.model, prediction.by_site
    response, words = model.design.response, model.family.words
    predictor = model.family.predictor_words(response.label)
    effect = f"Red is where {predictor} is above the rest of the model."
    if "mean" not in prediction.quantities:
        sign = "Near 1 a place is clearly above what the rest of the model predicts, and near 0 clearly below."
        layers = {
            ESTIMATE: Layer("Median spatial effect (θ)", column("theta_median"), effect, centre=0),
            UNCERTAINTY: Layer("Sd of θ", column("theta_sd"), "The posterior sd grows away from the sampled sites."),
            "Chance above zero": Layer("P(θ > 0)", column("theta_p_positive"), sign, 0.5, (0, 1)),
        }
        if "ratio_median" in prediction.quantities:
            name = (words.ratio or f"factor on {response.name}").capitalize()
            layers[name] = Layer(name, column("ratio_median"), "The spatial effect as a multiplier, exp(θ).")
        return layers | _interval(prediction, "theta", "θ", centred=True)

    if model.family.ratio_effects:
        prefix, subject = words.column or words.mean, f"{words.mean} of {response.name}"
        spread = Layer(f"Sd of the {words.mean}", column(f"{prefix}_sd"), f"The posterior sd of the {subject}.")
        meaning, exceeds = f"The posterior median of the {subject}.", f"the {words.mean}"
    else:
        prefix, subject = "original", response.name
        spread = Layer(f"Sd of {response.label}", column("sd"), "The sd of a new observation, noise included.")
        meaning, exceeds = "The median of a new observation, in the units of your data.", "a new observation"
    layers = {ESTIMATE: Layer(f"Median {subject}", column(f"{prefix}_median"), meaning), UNCERTAINTY: spread}
    if prediction.threshold is not None:
        level = f"{prediction.threshold:g}"
        label = f"P({words.mean if model.family.ratio_effects else subject} > {level})"
        chance = f"The chance that {exceeds} is above {level}."
        layers[EXCEEDANCE] = Layer(label, column("p_exceed"), chance, 0.5, (0, 1))
    layers |= _interval(prediction, prefix, subject)
    if model.family.ratio_effects:
        size = model.family.size_column(model.spec)
        kind = "count" if model.family.discrete else "value"
        expected = f"The mean of a new {kind}" + (f", at each row's {size}." if size else ".")
        layers[f"Expected {kind}"] = Layer(f"Expected {response.name}", column("mean"), expected)
    else:
        if response.transform != "none":
            modelled = Layer(f"Mean {response.label}", column("mean"), "Before the transform is undone.")
            layers["Estimate, as modelled"] = modelled
        signal = Layer("Sd of the signal", column("signal_sd"), "The sd without the noise.")
        layers["Uncertainty of the signal"] = signal
    if "theta_mean" in prediction.quantities:
        layers[_SPATIAL] = Layer("Mean spatial effect (θ)", column("theta_mean"), effect, centre=0)
    return layers


def _interval(prediction: Prediction, prefix: str, subject: str, centred: bool = False) -> dict[str, Layer]:
    low, high = (prediction.by_site(f"{prefix}_{end}") for end in ("q2.5", "q97.5"))
    reach = float(max(-low.min(), high.max()))
    centre, limits = (0, (-reach, reach)) if centred else (None, (float(low.min()), float(high.max())))
    meaning = "One end of the 95% interval. Both ends share a colour scale."
    ends = zip(INTERVAL_ENDS.items(), (low, high), strict=True)
    return {name: Layer(f"{subject}, {level}%", values, meaning, centre, limits) for (name, level), values in ends}


def coarse_grid(cells: Cells, values: Floats) -> tuple[Floats, Floats, Floats, int]:
    """Centres east and north, values (north, east), and how many cells were merged along each side to fit a screen."""
    merged = math.ceil(max(len(cells.east), len(cells.north)) / _MOST_CELLS_ACROSS)
    east, north = (
        axis[0] + (axis[1] - axis[0]) * (merged * np.arange(max(math.ceil(len(axis) / merged), 2)) + (merged - 1) / 2)
        for axis in (cells.east, cells.north)
    )
    row, column = np.divmod(cells.of_site, len(cells.east))
    coarse = Cells(east, north, row // merged * len(east) + column // merged)
    return east, north, coarse.means(values).reshape(len(north), len(east)), merged


def on_surface(prediction: Prediction, layer: Layer) -> Layer:
    """As a surface if the prediction is on a grid, with the fitted sites unless so many would hide it."""
    if prediction.sites is None or prediction.cells is None:
        return layer
    fitted, (low, high) = MapFrame(prediction.model.design.sites).positions, MapFrame(prediction.sites).view
    marked = ((low <= fitted) & (fitted <= high)).all(axis=1) & (len(fitted) <= _MOST_SAMPLED_DOTS)
    return replace(layer, surface=Surface(*coarse_grid(prediction.cells, layer.values), fitted[marked]))


def prediction_map(prediction: Prediction, layer: Layer, height: int = 460) -> go.Figure:
    if (sites := prediction.sites) is None:
        raise InputError(str(prediction.obstacle("gpkg")))
    rows = prediction.table["row"].to_numpy()[prediction.predicted][np.unique(sites.index, return_index=True)[1]]
    hover = {"First row" if len(prediction.times) > 1 else "Row": rows}
    return on_surface(prediction, layer).figure(sites, hover=hover, height=height)
