"""The prior on the shares phi, which divide the signal's variance among the components."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import number
from r2d2core.model.components import Model
from r2d2core.model.names import component_words
from r2d2core.priors.r2_family import draw_log_gamma

_LISTED_SHARES = 8


def dirichlet_weights(model: Model) -> Floats:
    """One weight a component. Under 'half' the spatial effect has 1/2, and all the others 1/2 between them.

    A `location_share` m gives it 2 m and them 2 (1 - m), so that its share has one Beta prior whatever they are.
    """
    weights, mean = np.ones(len(model.names)), model.spec.location_share
    spatial = np.array([name == "spatial" for name in model.names])
    others = max(1, np.sum(~spatial))
    if mean is not None and spatial.any():
        weights = np.where(spatial, 2 * mean, 2 * (1 - mean) / others)
    elif model.spec.allocation == "half":
        weights = np.where(spatial, 0.5, 0.5 / others)
    return model.spec.concentration * weights


def fixed_shares(model: Model) -> Floats | None:
    """The shares in the order of the components, if the spec fixes them."""
    shares = model.spec.shares
    if shares is None:
        return None
    if set(shares) != set(model.names):
        raise InputError(
            f"The fixed shares name {', '.join(shares)}, but this model's components are "
            f"{', '.join(model.names)}. Give one share for each of these."
        )
    ordered = np.array([shares[name] for name in model.names])
    return ordered / ordered.sum()


def mean_shares(model: Model) -> Floats:
    """The prior mean of phi, or phi itself if it is fixed."""
    fixed, weights = fixed_shares(model), dirichlet_weights(model)
    return weights / weights.sum() if fixed is None else fixed


def draw_log_shares(model: Model, rng: np.random.Generator, size: int) -> Floats:
    """(size, components) prior draws of log phi."""
    if (fixed := fixed_shares(model)) is not None:
        return np.tile(np.log(fixed), (size, 1))
    logs = draw_log_gamma(rng, dirichlet_weights(model), (size, len(model.names)))
    return logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)


def listed_shares(model: Model, values: list[str]) -> str:
    """Each component's name and its value, with the middle of a long list left out."""
    pairs = [f"{component_words(name)} {value}" for name, value in zip(model.names, values, strict=True)]
    if len(pairs) > _LISTED_SHARES:
        pairs[_LISTED_SHARES - 2 : -1] = [f"{len(pairs) - _LISTED_SHARES + 1} others"]
    return ", ".join(pairs)


def describe_shares(model: Model) -> str:
    if len(model.names) == 1:
        return f"{component_words(model.names[0])}: the only component, so it has the whole signal."
    if (fixed := fixed_shares(model)) is not None:
        return f"Fixed: {listed_shares(model, [f'{100 * share:.3g}%' for share in fixed])}."
    weights = [number(weight) for weight in dirichlet_weights(model)]
    return f"Dirichlet, with these weights: {listed_shares(model, weights)}."
