"""What two fits have in common, and so which of their results may stand side by side."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, quote, quoted
from r2d2core.model.design import Design
from r2d2core.results.posterior import Posterior

Fits = Mapping[str, Posterior]
Alike = Callable[[Posterior, Posterior], bool]


def grouped(fits: Fits, alike: Alike) -> list[dict[str, Posterior]]:
    """Each fit joins the first group whose first fit it is like."""
    groups: list[dict[str, Posterior]] = []
    for name, fit in fits.items():
        group = next((group for group in groups if alike(first_of(group), fit)), None)
        if group is None:
            groups.append({name: fit})
        else:
            group[name] = fit
    return groups


def first_of(fits: Fits) -> Posterior:
    return next(iter(fits.values()))


def response_words(fit: Posterior) -> str:
    """Such as 'log(zinc)' or 'cases (Poisson, exposure births)'."""
    label, family = fit.design.response.label, fit.model.family
    if not family.ratio_effects:
        return label
    size = family.size_column(fit.spec)
    return f"{label} ({family.words.title[0].upper()}{family.words.title[1:]}" + (
        f", {family.words.size} {size})" if size else ")"
    )


def same_scale(one: Posterior, other: Posterior) -> bool:
    """Whether their effects are in the same units."""
    return response_words(one) == response_words(other)


def same_observations(one: Posterior, other: Posterior) -> bool:
    """Whether they predict the same numbers. The probability of a count or a zero is never set against a density."""
    a, b = one.design, other.design
    return (
        np.array_equal(one.model.family.has_mass(a.y), other.model.family.has_mass(b.y))
        and np.array_equal(a.rows, b.rows)
        and np.array_equal(one.model.facts.side, other.model.facts.side)
        and _close(a.response.to_modelled(a.y), b.response.to_modelled(b.y))
    )


def same_map(one: Posterior, other: Posterior) -> bool:
    return same_scale(one, other) and _same_sites(one.design, other.design)


def mismatches(fits: Fits) -> list[str]:
    """A sentence for each way in which the fits rest on different things."""
    sentences, scales = [], grouped(fits, same_scale)
    if len(scales) > 1:
        sentences.append(
            f"These runs model different responses: {_each(scales, response_words)}. Their effects are in different "
            "units, and their R² explains different things."
        )
    for scale in scales:
        data = grouped(scale, lambda a, b: same_observations(a, b) and _close(a.model.size, b.model.size))
        if len(data) > 1:
            sentences.append(
                f"These runs were fitted to different data: {_each(data, lambda fit: counted(len(fit.design), 'row'))}"
                ". A difference between them may come from the data and not from the model."
            )
        for same in data:
            sentences += _differing_inputs(same)
    return sentences


def _differing_inputs(fits: Fits) -> Iterator[str]:
    """Among fits to the same responses."""
    located = {name: fit for name, fit in fits.items() if fit.design.sites.located}
    if len(places := grouped(located, lambda one, other: _same_sites(one.design, other.design))) > 1:
        units = _each(places, lambda fit: f"{counted(len(fit.design.sites), 'site')} in {fit.design.sites.unit}")
        yield f"These runs have different coordinates: {units}. Their ranges may not be in the same units."
    if len(noises := grouped(fits, _same_noise)) > 1:
        yield (
            f"These runs differ in their weights or known errors: {' against '.join(map(quoted, noises))}. Their σ² "
            "and R² do not mean quite the same."
        )
    told: set[str] = set()
    for (first, one), (second, other) in combinations(fits.items(), 2):
        if columns := sorted(_differing_columns(one.design, other.design) - told):
            told.update(columns)
            yield (
                f"{quote(first)} and {quote(second)} differ in the values or the reference level of {quoted(columns)}, "
                "so those effects do not mean the same."
            )


def _differing_columns(one: Design, other: Design) -> set[str]:
    theirs = {column.name: (index, column) for index, column in enumerate(other.columns)}
    references = {column.source: column.reference for column in other.columns}
    differing = set()
    for index, column in enumerate(one.columns):
        if column.reference != references.get(column.source, column.reference):
            differing.add(column.source)
        elif column.name in theirs:
            place, twin = theirs[column.name]
            if not _close(column.centre + column.scale * one.x[:, index], twin.centre + twin.scale * other.x[:, place]):
                differing.add(column.source)
    return differing


def _each(groups: list[dict[str, Posterior]], describe: Callable[[Posterior], str]) -> str:
    return "; ".join(f"{describe(first_of(group))} for {quoted(group)}" for group in groups)


def _same_noise(one: Posterior, other: Posterior) -> bool:
    a, b = ((fit.model.facts.relative, fit.design.response.scale**2 * fit.model.facts.known) for fit in (one, other))
    return all(map(_close, a, b))


def _same_sites(one: Design, other: Design) -> bool:
    return one.sites.unit == other.sites.unit and _close(one.sites.coordinates, other.sites.coordinates)


def _close(one: Floats, other: Floats) -> bool:
    """Equal but for the rounding of standardising."""
    return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-12, atol=1e-9 * np.std(one)))
