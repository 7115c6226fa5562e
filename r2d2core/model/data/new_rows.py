"""New rows under the frozen transforms of a fitted design. No row's encoding depends on another row."""

from dataclasses import dataclass, field, replace

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, name_rows, quote, quoted
from r2d2core.geo.areas import outside_sampled_area
from r2d2core.geo.crs import WGS84, describe_crs, on_own_datum, reproject
from r2d2core.geo.sites import Sites, distinct_rows, sites_like, take_sites, unlocated_sites
from r2d2core.model.data.checks import flag_missing_codes
from r2d2core.model.data.coordinates import Located, guess_coordinates, locate, within_degrees
from r2d2core.model.data.encoding import covariate_values, encode_values
from r2d2core.model.data.nesting import read_group
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.formula.syntax import Group
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import Timeline, at_times
from r2d2core.tables.table import Table
from r2d2core.tables.times import read_times
from r2d2core.tables.values import Grouping, Numbers, match_labels, read_labels, read_numbers

_MARGIN = 0.05
"""A value counts as extrapolated when it is this part of the fitted range beyond that range."""
_ELSEWHERE = 10
"""Sites this many study areas away are more likely in other coordinates."""


@dataclass(frozen=True, eq=False)
class NewRows:
    """N new rows, of which n can be predicted.

    rows: (N,) each row's number in its file.
    reasons: (N,) why a row cannot be predicted, or ''.
    flags: (N,) what is extrapolated or unseen in a row, or ''.
    coordinates: (N, 2) in the system of the fit, or NaN where they are not known.
    x: (n, p) standardised as in the fit.
    group_codes: (n, groups), with -1 for a gap, and -2, -3... for the levels that the fit did not see.
    sites: the distinct locations of the n rows, on the scale of the fit. With time they are cells.
    size: (n,) exposure or trials.
    fitted_site: (n,) the site of the fit that is at the same place, or -1.
    """

    rows: Ints
    reasons: np.ndarray
    flags: np.ndarray
    coordinates: Floats
    x: Floats
    group_codes: Ints
    sites: Sites
    size: Floats | None
    fitted_site: Ints
    notes: tuple[str, ...]

    @property
    def usable(self) -> np.ndarray:
        return self.reasons == ""


@dataclass
class _Findings:
    table: Table
    reasons: np.ndarray
    flags: np.ndarray
    notes: list[str] = field(default_factory=list)

    def refuse(self, where: np.ndarray, reason: str | np.ndarray) -> None:
        _append(self.reasons, where, reason)

    def flag(self, where: np.ndarray, flag: str) -> None:
        _append(self.flags, where, flag)

    def numbers(self, numbers: Numbers) -> Floats:
        """The values, with a reason for each row that has none."""
        self.refuse(numbers.missing, f"no value for {quote(numbers.name)}")
        if (bad := numbers.unreadable).any():
            cells = self.table.column(numbers.name).to_numpy(dtype=object)[bad]
            self.refuse(
                bad, np.array([f"{quote(numbers.name)} is {quote(cell)}, not a number" for cell in cells], object)
            )
        return numbers.values


def encode_rows(
    table: Table, spec: ModelSpec, design: Design, *, covariates: bool = True, crs: str | None = None
) -> NewRows:
    """Put new rows on the scales of `design`.

    covariates: if False, only locations are read; x is zero and every group is unseen.
    crs: 'lonlat' or 'EPSG:N', if the table's coordinate columns are not in the system of the fit.
    """
    count = len(table)
    findings = _Findings(table, np.full(count, "", dtype=object), np.full(count, "", dtype=object))
    needed = [*(spec.all_covariates if covariates else ()), *([spec.block] if spec.block else ())]
    if absent := [name for name in needed if name not in table]:
        raise InputError(
            f"{quote(table.name)} lacks {'a column' if len(absent) == 1 else 'columns'} of the model: "
            f"{quoted(absent)}. Its columns are {quoted(table.columns, 30)}. Add or rename them."
        )
    x = _covariates(design, findings) if covariates else np.zeros((count, len(design.columns)))
    codes = np.full((count, len(design.groups)), -1)
    written = {group.label: group for group in spec.right_side.groups}
    for at, group in enumerate(design.groups if covariates else ()):
        codes[:, at] = _group(group, written.get(group.name, Group((group.name,))), findings)
    size = _size(spec, findings)
    blocks = _blocks(spec.block, design.sites, findings) if spec.block else None
    sites, fitted_site, coordinates = _sites(spec, design.sites, crs and spec.replace(crs=crs).crs, blocks, findings)
    if design.timeline is not None and design.timeline.name in table:
        sites = at_times(sites, _times(design.timeline, findings))

    usable = findings.reasons == ""
    findings.flags[~usable] = ""
    if not usable.all():
        findings.notes.append(
            f"{counted((~usable).sum(), 'row')} cannot be predicted: {name_rows(table.rows[~usable])}. "
            f"The first: {findings.reasons[~usable][0]}."
        )
    notes = (*table.concerns([*needed, *spec.group_columns, *design.sites.names]), *findings.notes)
    return NewRows(
        table.rows,
        findings.reasons,
        findings.flags,
        coordinates,
        x[usable],
        codes[usable],
        take_sites(sites, sites.index[usable]),
        None if size is None else size[usable],
        fitted_site[usable],
        notes,
    )


def _append(texts: np.ndarray, where: np.ndarray, text: str | np.ndarray) -> None:
    earlier = texts[where]
    texts[where] = np.where(earlier == "", earlier, earlier + "; ") + text


def _beyond(values: Floats, fitted: Floats) -> np.ndarray:
    margin = _MARGIN * np.ptp(fitted)
    return (values < fitted.min() - margin) | (values > fitted.max() + margin)


def _matched(factor: Grouping, known: tuple[str, ...]) -> tuple[Ints, np.ndarray, list[str]]:
    """Each row's position in `known` or -1, its label or '', and the labels that are not known."""
    found = match_labels(factor.levels, known)
    unseen = [level for level, position in zip(factor.levels, found, strict=True) if position < 0]
    return np.append(found, -1)[factor.codes], factor.labels, unseen


def _covariates(design: Design, findings: _Findings) -> Floats:
    table = findings.table
    raw: dict[str, np.ndarray] = {}
    for source, fitted in covariate_values(design).items():
        if not (levels := fitted.levels):
            values = raw[source] = findings.numbers(read_numbers(table, source))
            read = np.isfinite(values)
            flag_missing_codes(source, values[read], table.rows[read], Remarks(warnings=findings.notes))
            outside = _beyond(values, fitted.values)
            findings.flag(outside, f"{quote(source)} is outside the fitted range")
            if outside.any():
                findings.notes.append(
                    f"{quote(source)} is outside the fitted range in {counted(outside.sum(), 'row')}."
                )
            continue
        codes, labels, unseen = _matched(read_labels(table, source), levels)
        raw[source] = codes
        findings.refuse(labels == "", f"no value for {quote(source)}")
        new = (codes < 0) & (labels != "")
        findings.refuse(new, f"{quote(source)} has the level '" + labels[new] + "', which the fit did not see")
        if unseen:
            findings.notes.append(f"The fit saw no {quoted(unseen)} in {quote(source)}, only {quoted(levels)}.")
    for variable in dict.fromkeys(part.variable for column in design.columns for part in column.parts):
        undefined = np.isfinite(raw[variable.column]) & ~np.isfinite(variable.of(raw[variable.column]))
        findings.refuse(undefined, f"{variable.label} cannot be computed from this value of {quote(variable.column)}")
    return encode_values(design, raw) if raw else np.zeros((len(table), 0))


def _group(group: Grouping, written: Group, findings: _Findings) -> Ints | int:
    name = quote(group.name)
    if absent := [column for column in written.columns if column not in findings.table]:
        findings.notes.append(f"There is no column {quote(absent[0])}, so every row gets a fresh group effect.")
        return -1
    codes, labels, unseen = _matched(read_group(findings.table, written, group.levels), group.levels)
    new = (codes < 0) & (labels != "")
    codes[new] = -2 - np.unique(labels[new], return_inverse=True)[1]
    findings.flag(codes < 0, f"new group in {name}")
    if (codes < 0).any():
        which = f" ({quoted(unseen)})" if unseen else ""
        findings.notes.append(
            f"{name} is blank or new{which} in {counted((codes < 0).sum(), 'row')}; those get a fresh group effect."
        )
    return codes


def _times(timeline: Timeline, findings: _Findings) -> Floats:
    """With a stand-in where there is none."""
    name, (first, last) = quote(timeline.name), timeline.values[[0, -1]]
    times = read_times(findings.table, timeline.name, scale=timeline.scale)
    findings.refuse(times.missing, f"no value for {name}")
    findings.refuse(times.unreadable, f"{name} is not a time like {timeline.scale.example}")
    findings.notes += [times.ambiguity.message] if times.ambiguity else []
    outside = (times.values < first) | (times.values > last)
    findings.flag(outside, "outside the fitted period")
    if outside.any():
        findings.notes.append(
            f"Outside the fitted period: {counted(outside.sum(), 'row')}. There the trend and the changing effect fade "
            "towards their averages."
        )
    return np.nan_to_num(times.values, nan=last)


def _size(spec: ModelSpec, findings: _Findings) -> Floats | None:
    family = FAMILIES[spec.family]
    if family.size_setting is None:
        return None
    name = family.size_column(spec)
    if name is None or name not in findings.table:
        if name is not None:
            findings.notes.append(f"There is no column {quote(name)}, so it is taken as 1 in every row.")
        return np.ones(len(findings.table))
    size = findings.numbers(read_numbers(findings.table, name))
    findings.refuse(family.invalid_sizes(size) & ~np.isnan(size), f"{quote(name)} is not {family.words.valid_size}")
    return size


def _blocks(name: str, trained: Sites, findings: _Findings) -> Ints:
    """Blocks that the fit did not see are numbered after those that it did."""
    codes, labels, unseen = _matched(read_labels(findings.table, name), trained.block_names)
    findings.refuse(labels == "", f"no value for {quote(name)}")
    new = (codes < 0) & (labels != "")
    findings.flag(new, f"new block in {quote(name)}")
    fresh = {level: len(trained.block_names) + number for number, level in enumerate(unseen)}
    codes[new] = [fresh[level] for level in labels[new]]
    return codes


def _sites(
    spec: ModelSpec, trained: Sites, crs: str | None, blocks: Ints | None, findings: _Findings
) -> tuple[Sites, Ints, Floats]:
    """Sites for all rows, with a stand-in where there is no location; the fitted site at each; and the locations."""
    table = findings.table
    located = _locate(table, trained, spec) if trained.located else None
    if located is None:
        sites = replace(unlocated_sites(len(table), line=-1.0), blocks=blocks, block_names=trained.block_names)
        return sites, np.full(len(table), -1), sites.coordinates
    for axis in (located.east,) if located.from_geometry else (located.east, located.north):
        findings.numbers(axis)
    values = _in_system_of(trained, located, crs, findings)
    known = np.isfinite(values.sum(axis=1))
    sites = sites_like(trained, np.where(known[:, None], values, trained.coordinates[0]))

    outside = known & outside_sampled_area(trained, sites)
    findings.flag(outside, "outside the sampled area")
    if outside.any():
        findings.notes.append(f"Outside the sampled area: {counted(outside.sum(), 'row')}.")
    if known.any() and np.abs(sites.plane[known] - trained.plane[0]).max(axis=1).min() > _ELSEWHERE:
        findings.notes.append(
            f"Every new site is far from the fitted ones, such as {values[known][0, 0]:.8g}, {values[known][0, 1]:.8g} "
            f"against {trained.coordinates[0, 0]:.8g}, {trained.coordinates[0, 1]:.8g}. They may be in a different "
            "coordinate system (CRS): name it, or convert them to that of the fit."
        )
    fitted_site = distinct_rows(np.vstack([trained.coordinates, sites.coordinates]))[1][len(trained) :]
    fitted_site[fitted_site >= len(trained)] = -1
    first, index = distinct_rows(sites.coordinates if blocks is None else np.column_stack([sites.coordinates, blocks]))
    polygons = table.geometry if located.from_geometry and table.has_polygons else None
    coordinates = np.where(known[:, None], sites.coordinates, np.nan)
    return replace(sites, index=first[index], blocks=blocks, polygons=polygons), fitted_site, coordinates


def _locate(table: Table, trained: Sites, spec: ModelSpec) -> Located | None:
    named = all(name in table for name in trained.names)
    # A geometry spelled out in a column serves when the fit took its own from one, or the fit's columns are absent.
    preferred = spec.coords is None or (table.crs and not table.location_column)
    if table.geometry is not None and (preferred or not named):
        return locate(table, None)
    if named:
        return locate(table, trained.names)
    guess = guess_coordinates(table)
    located = locate(table, guess) if guess else None
    if located is not None and located.axes == (0, 1) and trained.crs is not None:
        finite = located.values[np.isfinite(located.values).all(axis=1)]
        if within_degrees(finite).any():
            return replace(located, crs=trained.crs if trained.geographic else WGS84)
    if not KERNELS[spec.kernel].has_field:
        return None
    hint = f" If {quoted(guess)} are in the coordinate system (CRS) of the fit, rename them." if guess else " Add them."
    raise InputError(f"{quote(table.name)} lacks the coordinate columns {quoted(trained.names)}.{hint}")


def _in_system_of(trained: Sites, located: Located, crs: str | None, findings: _Findings) -> Floats:
    source = {"lonlat": WGS84, "planar": None, "auto": located.crs, None: located.crs}.get(crs, crs)
    values = located.values
    given = np.isfinite(values).all(axis=1)
    if not located.from_geometry and (names := (located.east.name, located.north.name)) != trained.names:
        findings.notes.append(f"{quoted(names)} are taken as the coordinates.")
    if source is not None and source != trained.crs:
        title = describe_crs(source).name
        if trained.crs is not None:
            values = reproject(values, source, trained.crs)
            findings.notes.append(f"The new sites were converted from {title} to {describe_crs(trained.crs).name}.")
        elif describe_crs(source).angular:
            raise InputError(
                f"The new sites are longitude and latitude in {title}, but the fit has planar coordinates with no "
                "coordinate system (CRS). Give the sites in those coordinates, or fit again with an EPSG code."
            )
        else:
            findings.notes.append(
                f"The fit has no coordinate system, so it is taken to be {title}, as the new sites are."
            )
    elif (
        crs in (None, "auto")
        and not located.from_geometry
        and trained.crs
        and (own := describe_crs(trained.crs)).meridian
    ):
        findings.notes.append(
            f"The new longitudes are taken to start {own.meridian_words}, as in the fit. If they start at Greenwich, "
            "set the crs to lonlat."
        )
    valid = within_degrees(values) if trained.geographic else np.abs(values).max(axis=1) < 1e100
    if trained.on_ground:
        valid &= np.isfinite(on_own_datum(values, str(trained.crs))).all(axis=1)
    findings.refuse(given & ~valid, "the coordinates are impossible in the coordinate system (CRS) of the fit")
    return np.where(valid[:, None], values, np.nan)
