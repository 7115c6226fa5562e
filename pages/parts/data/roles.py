"""What each column is for, and the form of the spatial effect."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import streamlit as st

from pages.parts.caching import cached
from pages.parts.state import Draft
from pages.parts.text import described, md
from pages.parts.widgets import action, field, folded, select, synced
from pages.parts.workspace import CLOSED_FORM_ONLY, DESIGN_SETTINGS, PRIOR_SETTINGS, Inputs, Workspace
from r2d2core.base.limits import MAX_LEVELS
from r2d2core.base.text import listing
from r2d2core.model.data.identities import identity_in_model
from r2d2core.model.data.roles import explained_guess
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS
from r2d2core.model.formula import shapes
from r2d2core.model.kernels import KERNELS
from r2d2core.model.row_facts import ROW_SETTINGS
from r2d2core.tables.table import Table
from r2d2core.tables.values import holds_measurements, read_labels

_TRANSFORMS = {"none": "None", "log": "Logarithm", "log1p": "Logarithm of 1 + value", "sqrt": "Square root"}
_SYSTEMS = {"auto": "Detect", "lonlat": "Longitude and latitude", "planar": "Planar, such as metres"}
_CONTIGUITY = {"queen": "Share a point (queen)", "rook": "Share an edge (rook)"}
_CONTROLS: dict[str, dict[str, Any]] = {
    "transform": {"labels": _TRANSFORMS},
    "trials": {"placeholder": "One each"},
    "overdispersion": {"label": "Allow extra variation between rows (overdispersion)"},
    "anisotropic": {"label": "Let the range depend on direction (anisotropy)"},
    "block": {"label": "Column of blocks"},
    "contiguity": {"label": "Regions are neighbours if they", "labels": _CONTIGUITY},
    "snap": {"label": "Snap borders within this distance (km for lon/lat)", "placeholder": "No snapping"},
    "link_islands": {"label": "Link islands to their nearest region"},
}
"""The settings of a family or a kernel that need more than their own name as a label."""
_MOST_REASONS, _LETTERS_IN_A_THIRD = 100, 15
_COMPONENT_SETTINGS = (*shapes.EDITED, "groups", "varying", "kernel", "overdispersion", "time", "space_time")
_ROLES = ("response", "exposure", "trials", "weights", "error_sd", "time", "covariates", "groups")


def assign(spec: Draft, name: str, value: Any) -> None:
    """Change one setting, and with it those that would now conflict. A column has one role: the latest."""
    with _tidied(spec):
        if name == "covariates":
            spec.update(**shapes.with_covariates(term_settings(spec), value or []))
        elif name == "groups":
            dropped = set(_groups(spec)) - set(value or [])
            plain = [column for column in value or [] if column in spec["groups"] or column not in _groups(spec)]
            spec.update(groups=plain, terms=shapes.without_groups(term_settings(spec), dropped))
        elif value is None:
            spec.reset(name)
        else:
            spec.update(**{name: value})
        if name in _ROLES:
            _vacate(spec, value if isinstance(value, list) else [value], but=name)
        if name == "censored" and not value:
            spec.reset("detection_limit")
        if name == "time":
            spec.reset("date_order", *(() if value else ("space_time",)))
        for column in value if name == "categorical" else ():
            spec.update(**shapes.as_category(term_settings(spec), column))
        spec.reset(*_made_obsolete(spec, name))


def assign_terms(spec: Draft, changes: dict[str, Any]) -> None:
    """Change the settings that make up the formula."""
    with _tidied(spec):
        spec.update(**changes)


def term_settings(spec: Draft) -> dict[str, Any]:
    return {name: spec[name] for name in shapes.EDITED}


def _covariates(spec: Draft) -> list[str]:
    return shapes.covariate_columns(term_settings(spec))


def _groups(spec: Draft) -> list[str]:
    return list(dict.fromkeys([*spec["groups"], *shapes.group_columns(term_settings(spec))]))


def _vacate(spec: Draft, columns: list[str], but: str) -> None:
    if but != "covariates":
        spec.update(**shapes.with_covariates(term_settings(spec), [c for c in _covariates(spec) if c not in columns]))
    if but != "groups":
        groups = [column for column in spec["groups"] if column not in columns]
        spec.update(groups=groups, terms=shapes.without_groups(term_settings(spec), columns))


@contextmanager
def _tidied(spec: Draft) -> Iterator[None]:
    """After a change, let go of the settings that named what it removed."""
    before = {setting: spec[setting] for setting in _COMPONENT_SETTINGS}
    yield
    covariates, straight = _covariates(spec), {*spec["covariates"], *spec["smooth"]} - set(spec["categorical"])
    spec.update(
        varying=[column for column in spec["varying"] if column in straight],
        categorical=[column for column in spec["categorical"] if column in covariates],
        reference={column: level for column, level in spec["reference"].items() if column in covariates},
    )
    if any(spec[setting] != old and (spec[setting] or old) for setting, old in before.items()):
        spec.reset("shares")


def _made_obsolete(spec: Draft, name: str) -> list[str]:
    """When a family or a kernel is chosen, what only the others take, and what this one refuses."""
    if (variants := spec.options.registry_of(name)) is None:
        return []
    chosen = variants[spec[name]]
    taken = {setting for each in variants.values() for setting in each.settings if setting in DESIGN_SETTINGS}
    obsolete = list(taken - set(chosen.settings))
    if name == "family":
        return [*obsolete, "baseline", *DISPERSION_SETTINGS, *(CLOSED_FORM_ONLY if chosen.simulated_r2 else ())]
    return obsolete if chosen.has_field else [*obsolete, "varying"]


def choose_roles(workspace: Workspace, table: Table) -> None:
    spec, columns = workspace.spec, list(table.columns)
    others = [column for column in columns if column != spec["response"]]
    response, family, scale = st.columns([1, max(len(FAMILIES[spec["family"]].label) / _LETTERS_IN_A_THIRD, 1), 1])
    _role(spec, "response", "Response", place=response, choices=columns, placeholder="Choose a column")
    _role(spec, "family", "Kind of response", place=family)
    own = [name for name in FAMILIES[spec["family"]].settings if name not in (*PRIOR_SETTINGS, *ROW_SETTINGS)]
    for name in own:
        _variant_setting(spec, name, others, place=scale if name == own[0] else None)
    _choose_columns(spec, "covariates", _covariates(spec), others, "Columns that may explain the response.")
    _choose_columns(spec, "groups", _groups(spec), others, "Such as farm or survey: each level gets its own effect.")
    if table.geometry is None and not workspace.regions:
        _choose_coordinates(workspace, columns)
    elif table.geometry is not None and table.crs is None:  # Geodata that names its own system needs no choice.
        _choose_system(spec)


def offer_counts(workspace: Workspace, inputs: Inputs) -> None:
    """Where the response is a count over its size, one click models the count."""

    def apply(changes: dict[str, Any]) -> None:
        for name, value in changes.items():
            assign(workspace.spec, name, value)

    identity = cached(identity_in_model, inputs.key)(inputs.table, inputs.spec)
    if identity and (remedy := identity.remedy):
        action(remedy.action, apply, remedy.changes, key="use-counts")


def show_unused(workspace: Workspace, table: Table) -> None:
    """The reasons hold for the guessed response only. A sample's roles are not guessed."""
    if workspace.data.get("sample"):
        return
    spec, (guess, reasons) = workspace.spec, cached(explained_guess, workspace.table_key)(table)
    in_use = {*_covariates(spec), *_groups(spec), *(spec["coords"] or ()), spec["trials"], spec["exposure"]}
    in_use |= {spec["time"], spec["weights"], spec["error_sd"], spec["detection_limit"]}
    unused = {name: f"{why[0].upper()}{why[1:]}." for name, why in reasons.items() if name not in in_use}
    if unused and spec["response"] == guess.get("response"):
        with folded(md(f"Left out of the guess: {listing(list(unused), 4)}")):
            st.markdown(described(dict(islice(unused.items(), _MOST_REASONS))))
            st.caption("Any of them can be added above.")


def category_settings(workspace: Workspace, table: Table) -> None:
    spec = workspace.spec
    if not _covariates(spec):
        return

    def save_reference(column: str, level: str | None) -> None:
        levels = spec["reference"] | {column: level}
        spec.update(reference={name: chosen for name, chosen in levels.items() if chosen is not None})

    def save_categorical(columns: list[str]) -> None:
        for column in set(spec["categorical"]) - set(columns):
            save_reference(column, None)
        assign(spec, "categorical", columns)

    numeric = numeric_covariates(spec, table)
    with folded("Categories and reference levels"):
        field(spec, "categorical", "Numbers that are category codes", choices=numeric, save=save_categorical)
        for column in _covariates(spec):
            if column in table.columns and (column in spec["categorical"] or column not in numeric):
                levels, chosen = read_labels(table, column).levels[:MAX_LEVELS], spec["reference"].get(column)
                label, save = f"Compare the levels of {md(column)} with", partial(save_reference, column)
                select(label, levels, chosen, key=f"reference-{column}", save=save, placeholder="Automatic")


def spatial_settings(workspace: Workspace, table: Table) -> None:
    spec = workspace.spec
    has_regions = table.has_polygons or bool(workspace.regions)
    kernels = [key for key, each in KERNELS.items() if not each.from_python and (has_regions or not each.needs_regions)]
    with folded("Spatial effect: kernel, varying slopes"):
        kernel = KERNELS[_role(spec, "kernel", "Correlation between places (kernel)", choices=kernels)]
        for name in kernel.settings:
            _variant_setting(spec, name, list(table.columns))
        if kernel.has_field:
            straight = {*spec["covariates"], *spec["smooth"]} - set(spec["categorical"])
            slopes = [column for column in numeric_covariates(spec, table) if column in straight]
            _role(spec, "varying", "Covariates whose slope varies over space", choices=slopes)


def _choose_columns(spec: Draft, name: str, chosen: list[str], columns: list[str], meaning: str) -> None:
    """The box lists a column however it enters the formula."""
    options = {"options": columns, "placeholder": "None", "wrap": True, "help": meaning}
    value, save = [column for column in chosen if column in columns], partial(assign, spec, name)
    synced(st.multiselect, name.capitalize(), key=f"{spec.name}-{name}", value=value, save=save, **options)


def _role(spec: Draft, name: str, label: str, **options: Any) -> Any:
    return field(spec, name, label, save=partial(assign, spec, name), **options)


def _variant_setting(spec: Draft, name: str, columns: list[str], **options: Any) -> None:
    """One of the settings that a family or a kernel takes. Optional text names a column."""
    if name == "nu":
        _choose_smoothness(spec)
        return
    choices = columns if spec.options.model_fields[name].annotation == str | None else None
    usual: dict[str, Any] = {"label": name.replace("_", " ").capitalize(), "choices": choices}
    _role(spec, name, **usual | _CONTROLS.get(name, {}) | options)


def _choose_smoothness(spec: Draft) -> None:
    def save(estimate: bool) -> None:
        assign(spec, "nu", "estimate" if estimate else None)

    estimated = spec["nu"] == "estimate"
    synced(st.checkbox, "Estimate the smoothness (ν)", key="estimate-nu", value=estimated, save=save)
    if not estimated:
        _role(spec, "nu", "Smoothness (ν)", step=0.5, help="0.5 is the exponential kernel. 1.5 and 2.5 are also fast.")


def _choose_coordinates(workspace: Workspace, columns: list[str]) -> None:
    spec = workspace.spec
    pair = list(spec["coords"] or workspace.data.get("half_coords") or (None, None))

    def save_column(axis: int, column: str | None) -> None:
        """Choosing the other axis's column swaps the two."""
        new = pair[::-1] if column and column == pair[1 - axis] else [*pair[:axis], column, *pair[axis + 1 :]]
        workspace.state.change("data", {"half_coords": new})
        assign(spec, "coords", new if all(new) else None)

    places = st.columns(3)
    for axis, label in enumerate(("East or longitude", "North or latitude")):
        with places[axis]:
            select(
                label, columns, pair[axis], key=f"coords-{axis}", save=partial(save_column, axis), placeholder="None"
            )
    with places[2]:
        _choose_system(spec)


def _choose_system(spec: Draft) -> None:
    def save(text: str | None) -> None:
        assign(spec, "crs", f"EPSG:{text}" if text and text.isdigit() else text)

    systems = list(dict.fromkeys([*_SYSTEMS, spec["crs"]]))
    hint = "Choose one, or type an EPSG code such as 28992. A code adds coastlines, tiles and GeoJSON export."
    field(
        spec,
        "crs",
        "Coordinate system",
        choices=systems,
        labels=_SYSTEMS,
        save=save,
        accept_new_options=True,
        help=hint,
    )


def numeric_covariates(spec: Draft, table: Table) -> list[str]:
    return [name for name in _covariates(spec) if name in table.columns and holds_measurements(table.frame[name])]
