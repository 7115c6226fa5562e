"""`build_design`: apply a spec to a table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, listing, name_rows, quote, quoted
from r2d2core.geo.sites import Sites, unlocated_sites
from r2d2core.model.data import checks, derived
from r2d2core.model.data.coordinates import Located, guess_coordinates, locate, place_sites
from r2d2core.model.data.distances import with_distances
from r2d2core.model.data.identities import identity_warning
from r2d2core.model.data.nesting import read_group
from r2d2core.model.data.row_facts import RowColumns
from r2d2core.model.data.scaling import centre_and_scale, standardise
from r2d2core.model.data.separation import find_separation
from r2d2core.model.data.site_names import site_names
from r2d2core.model.data.timing import build_timeline
from r2d2core.model.design import Column, Design, LeftOut
from r2d2core.model.families import FAMILIES
from r2d2core.model.kernels import KERNELS
from r2d2core.model.response_scale import ResponseScale
from r2d2core.model.spec import ModelSpec
from r2d2core.tables import sizes
from r2d2core.tables.table import Table
from r2d2core.tables.times import read_times
from r2d2core.tables.values import (
    Grouping,
    Numbers,
    holds_measurements,
    match_labels,
    read_labels,
    read_numbers,
    require_numbers,
)

Correlation = Callable[..., Floats] | Floats | None

MIN_ROWS = 3
MIN_SITES = 3
_FEW_SITES = 10


def build_design(
    table: Table, spec: ModelSpec, correlation: Correlation = None, *, with_response: bool = True
) -> Design:
    """The arrays to fit, from the rows that have no gap in a column in use.

    correlation: for the kernels 'function' and 'matrix'. A matrix has a row for each row of the table.
    with_response: if False, y is zero and the response's values are never read. Its gaps still count, so that the
        rows are those of the fit, unless the column is absent or empty.
    """
    remarks, family = Remarks(), FAMILIES[spec.family]
    _check_roles(table, spec, with_response, remarks)
    located = _locate(table, spec)
    size_name = family.size_column(spec)
    response = read_numbers(table, spec.response) if with_response or spec.response in table else None
    if response is not None and not with_response and response.missing.all():
        response = None
    known = RowColumns(table, spec, response if with_response else None)
    response = known.response or response
    size = read_numbers(table, size_name) if size_name else None
    covariates = [_read_covariate(table, name, spec) for name in spec.all_covariates]
    groups = [read_group(table, group) for group in spec.right_side.groups]
    block = read_labels(table, spec.block) if spec.block else None
    axes = [located.east, located.north] if located else []
    in_use = [column for column in (response, size, *axes, *covariates, *groups, block) if column is not None]
    gaps = {column.name: column.missing if isinstance(column, Numbers) else column.codes < 0 for column in in_use}
    if (times := read_times(table, spec.time, spec.date_order) if spec.time else None) is not None:
        gaps[times.name] = times.missing
    gaps |= {column.name: column.missing | gaps.get(column.name, False) for column in known.in_use}
    if KERNELS[spec.kernel].needs_regions:
        gaps["geometry"] = np.array([shape is None for shape in table.geometry])
    used, left_out = _complete_rows(table, gaps, remarks)
    rows = table.rows[used]
    known.check_bounds(used)

    def numbers(column: Numbers, remedy: str = "") -> Floats:
        values = require_numbers(table, column, used, remedy)
        checks.flag_missing_codes(column.name, values, rows, remarks)
        return values

    exposure = None if family.size_setting is None else np.ones(len(rows)) if size is None else numbers(size)
    if exposure is not None:
        family.check_sizes(exposure, rows, spec)
    y, scale = np.zeros(len(rows)), ResponseScale(spec.response, spec.transform)
    responses = []
    if with_response and response is not None:
        y, scale = family.working_response(observed := numbers(response), exposure, rows, spec, remarks)
        responses = [values for values in (observed, y) if np.ptp(values) > 0]
    facts = known.facts(used, scale, y if with_response else None, remarks)

    terms: list[Numbers | Grouping] = []
    for covariate in covariates:
        if isinstance(covariate, Grouping):
            terms.append(_factor(covariate, used, "covariate", remarks))
        else:
            values = numbers(covariate, " If the column holds categories, declare it categorical.")
            terms.append(replace(covariate, values=values))
    groups = [_factor(group, used, "group", remarks) for group in groups]
    widths = [len(term.levels) if isinstance(term, Grouping) else 1 for term in (*terms, *groups)]
    formula, inputs = spec.right_side, derived.as_covariates(terms)
    derived.check_variables(formula, inputs, rows)
    sizes.check_coefficients(len(rows), sum(widths) + derived.count_columns(formula, inputs, groups))
    x, columns = _covariate_matrix(terms, len(rows), spec, responses, remarks)
    smooths = derived.fit_smooths(formula, x, columns)
    if responses and (identity := identity_warning(table, spec)):
        remarks.warnings.append(identity)

    for axis in axes:
        numbers(axis)
    mapped = ~gaps["geometry"] if KERNELS[spec.kernel].needs_regions else used
    sites = _sites(table, located, mapped, spec, remarks)
    sites, names = _of_rows(sites, site_names(table, mapped, sites), used[mapped], table.rows[mapped], remarks)
    if located is not None:
        _check_sites(sites, spec, remarks)
    if block is not None:
        sites = _with_blocks(sites, _factor(block, used, "block", remarks), rows)
    timeline = None if times is None else build_timeline(table, times, used, sites, spec, remarks)
    warnings = (*table.concerns(list(gaps)), *remarks.warnings)
    own = _own_correlation(correlation, used, spec)
    notes = tuple(remarks.notes)
    design = Design(rows, y, scale, x, columns, tuple(groups), sites, exposure, own, left_out, warnings, notes, names)
    design = replace(design, timeline=timeline, facts=facts, smooths=smooths, inputs=derived.inputs_of(columns, inputs))
    if not with_response:
        return design
    warnings, separation = (*warnings, *checks.copied_rows(design)), find_separation(design, family)
    return replace(design, warnings=(*warnings, separation.warning) if separation else warnings)


def _check_roles(table: Table, spec: ModelSpec, with_response: bool, remarks: Remarks) -> None:
    """Catch what the spec cannot: two spellings of one column."""
    names = [spec.response] if with_response or spec.response in table else []
    seen: dict[str, str] = {}
    for name in (*names, *spec.all_covariates, *spec.group_columns):
        if seen.get(column := table.find(name), name) != name:
            role = "the response" if seen[column] == spec.response else "in use"
            raise InputError(f"{quote(name)} is the column {quote(column)}, which is {role} already. Give it one role.")
        seen[column] = name
    if (size := FAMILIES[spec.family].size_column(spec)) and seen.get(table.find(size)) == spec.response:
        raise InputError(f"{quote(size)} is the response, so it cannot be the exposure or trials too. Choose another.")
    if spec.coords and with_response and table.find(spec.response) in map(table.find, spec.coords):
        raise InputError(f"{quote(spec.response)} is both the response and a coordinate. Give it one role.")
    if idle := [
        name for name in (*spec.categorical, *spec.reference) if name not in table or table.find(name) not in seen
    ]:
        remarks.warnings.append(f"Not a covariate, so its categories were ignored: {quoted(dict.fromkeys(idle))}.")


def _locate(table: Table, spec: ModelSpec) -> Located | None:
    if KERNELS[spec.kernel].needs_regions and not table.has_polygons:
        raise InputError(
            "The Leroux kernel needs regions. Use a file of polygons, join one (--regions), or change the kernel."
        )
    located = locate(table, None if KERNELS[spec.kernel].needs_regions else spec.coords)
    if located is None and KERNELS[spec.kernel].needs_coordinates:
        guess = guess_coordinates(table)
        hint = f" They look like {quoted(guess)}." if guess else " If the rows are regions, join their polygons."
        raise InputError(f"A spatial model needs coordinates. Choose the two columns that hold them (coords).{hint}")
    return located


def _read_covariate(table: Table, name: str, spec: ModelSpec) -> Numbers | Grouping:
    declared = {table.find(other) for other in (*spec.right_side.factors, *spec.reference) if other in table}
    if table.find(name) not in declared and holds_measurements(table.column(name)):
        return read_numbers(table, name)
    if name in spec.varying:
        raise InputError(
            f"A varying slope needs numbers, but {quote(name)} holds categories. Make it a plain covariate."
        )
    factor = read_labels(table, name)
    wanted = next(
        (level for key, level in spec.reference.items() if key in table and table.find(key) == table.find(name)), None
    )
    if wanted is None:
        return factor
    (first,) = match_labels((wanted,), factor.levels)
    if first < 0:
        raise InputError(
            f"{quote(name)} has no level {quote(wanted)}. Choose the reference from {quoted(factor.levels)}."
        )
    order = np.append(first, np.delete(np.arange(len(factor.levels)), first))
    return Grouping(name, tuple(factor.levels[code] for code in order), np.append(np.argsort(order), -1)[factor.codes])


def _complete_rows(
    table: Table, gaps: dict[str, np.ndarray], remarks: Remarks
) -> tuple[np.ndarray, tuple[LeftOut, ...]]:
    if empty := [name for name, gap in gaps.items() if gap.all()]:
        raise InputError(f"There are no values at all in {quoted(empty)}. Use other columns.")
    names, matrix = np.array(list(gaps), dtype=object), np.array(list(gaps.values()), bool).reshape(-1, len(table)).T
    used = matrix.sum(axis=1) == 0
    causes = listing([f"{quote(name)} ({gap.sum():,})" for name, gap in gaps.items() if gap.any()])
    if used.sum() < MIN_ROWS:
        cause = f" The others have gaps in {causes}; use columns with fewer gaps." if causes else " Use more data."
        raise InputError(f"Only {counted(used.sum(), 'row')} can be used, and a fit needs at least {MIN_ROWS}.{cause}")
    if causes:
        remarks.warnings.append(
            f"Left out {(~used).sum():,} of {len(table):,} rows for gaps in {causes}: {name_rows(table.rows[~used])}."
        )
    pairs = zip(table.rows[~used].tolist(), matrix[~used], strict=True)
    return used, tuple(LeftOut(row, f"no value for {quoted(names[gap])}") for row, gap in pairs)


def _factor(factor: Grouping, used: np.ndarray, role: str, remarks: Remarks) -> Grouping:
    """With only the levels that the rows in use have."""
    present, codes = np.unique(factor.codes[used], return_inverse=True)
    kept = Grouping(factor.name, tuple(factor.levels[code] for code in present), codes)
    checks.check_factor(kept, role, remarks)
    if role == "covariate" and present[0] != 0:
        remarks.warnings.append(
            f"No row in use has the level {quote(factor.levels[0])} of {quote(factor.name)}, so "
            f"{quote(kept.levels[0])} is the reference."
        )
    return kept


def _covariate_matrix(
    terms: list[Numbers | Grouping], n: int, spec: ModelSpec, responses: list[Floats], remarks: Remarks
) -> tuple[Floats, tuple[Column, ...]]:
    if constant := [term.name for term in terms if isinstance(term, Numbers) and np.ptp(term.values) == 0]:
        raise InputError(
            f"Constant in the rows used, and so of no use as a covariate: {quoted(constant)}. Take it out."
        )
    raw, columns, formula = [np.empty((n, 0))], [], spec.right_side
    plain = [product.label for product in formula.products if product.is_plain]
    by_name = {term.name: term for term in terms}
    for term in (by_name[name] for name in plain):
        if isinstance(term, Numbers):
            columns.append(Column(term.name, *centre_and_scale(term.values, term.name)))
            checks.check_numeric_covariate(term.name, term.values, responses, remarks)
            raw.append(term.values)
            continue
        remarks.notes.append(
            f"{quote(term.name)} has {len(term.levels)} levels, compared with {quote(term.levels[0])}."
        )
        for code, level in enumerate(term.levels[1:], start=1):
            raw.append((term.codes == code).astype(float))
            columns.append(Column(term.name, *centre_and_scale(raw[-1], term.name), level, term.levels[0]))
    for column, values in derived.derived_columns(formula, derived.as_covariates(terms), remarks):
        checks.check_not_response(column.name, values, responses)
        columns.append(column)
        raw.append(values)
    x = standardise(np.column_stack(raw), columns)
    checks.flag_collinearity(x, tuple(columns), remarks)
    return x, tuple(columns)


def _sites(table: Table, located: Located | None, used: np.ndarray, spec: ModelSpec, remarks: Remarks) -> Sites:
    rows = table.rows[used]
    if located is None:
        return unlocated_sites(len(rows))
    sites = with_distances(place_sites(located, used, rows, spec.crs, remarks), spec, remarks)
    if located.from_geometry:
        from r2d2core.model.data.regions import with_regions

        sites = with_regions(sites, table.geometry[used], rows, spec, remarks)
    return sites


def _check_sites(sites: Sites, spec: ModelSpec, remarks: Remarks) -> None:
    count, rows = int(sites.has_rows.sum()), len(sites.index)
    if count < rows:
        remarks.notes.append(
            f"{rows:,} rows lie at {counted(count, 'site')}; rows at one site share its spatial effect."
        )
    if KERNELS[spec.kernel].has_field and count < MIN_SITES:
        raise InputError(
            f"The rows lie at only {counted(count, 'distinct site')}, and a spatial model needs at least "
            f"{MIN_SITES}. Check the coordinates, or choose the kernel 'none'."
        )
    if KERNELS[spec.kernel].has_field and count < _FEW_SITES:
        remarks.warnings.append(f"With only {count} distinct sites, the spatial effect rests mostly on its prior.")


def _of_rows(
    sites: Sites, names: Grouping | None, used: np.ndarray, rows: Ints, remarks: Remarks
) -> tuple[Sites, Grouping | None]:
    """The same sites and names, for the rows `used` alone. A region that then has none stays in the graph."""
    kept = replace(sites, index=sites.index[used])
    if empty := (~kept.has_rows).sum():
        remarks.notes.append(
            f"Kept in the graph of neighbours with no data, to be predicted: {counted(empty, 'region')}, in "
            f"{name_rows(rows[~kept.has_rows[sites.index]])}. The first release left them out, so its fits differ."
        )
    return kept, names and replace(names, codes=names.codes[used])


def _with_blocks(sites: Sites, block: Grouping, rows: Ints) -> Sites:
    by_site = block.codes[np.unique(sites.index, return_index=True)[1]]
    if (torn := by_site[sites.index] != block.codes).any():
        raise InputError(
            f"A site belongs to one block, but {quote(block.name)} differs at one location in "
            f"{name_rows(rows[sites.index == sites.index[torn][0]])}. Correct it, or use the column as a group."
        )
    return replace(sites, blocks=by_site, block_names=block.levels)


def _own_correlation(correlation: Correlation, used: np.ndarray, spec: ModelSpec) -> Correlation:
    if correlation is None:
        return None
    kind = "function" if callable(correlation) else "matrix"
    if spec.kernel != kind:
        raise InputError(f"You passed a correlation {kind}, but the kernel is '{spec.kernel}'. Set it to '{kind}'.")
    if callable(correlation):
        return correlation
    try:
        matrix = np.asarray(correlation, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Your correlation is neither a function nor a matrix of numbers. Pass one of them.") from None
    if matrix.shape == (len(used), len(used)):
        return matrix[np.ix_(used, used)]
    if matrix.shape == (used.sum(), used.sum()):
        return matrix
    raise InputError(
        f"Your correlation matrix has the shape {matrix.shape}. Give it a row and a column for each of the "
        f"{len(used):,} rows of the table."
    )
