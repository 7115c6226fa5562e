"""Area means and totals in words, and as a table for reading."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from r2d2core.base.text import number, percent
from r2d2core.results.areas.result import Areas

MEAN, TOTAL, SHARE = "Mean", "Total", "Share above"
PREFIXES = {MEAN: "", TOTAL: "total_", SHARE: "share_"}


def quantities(areas: Areas) -> dict[str, str]:
    """What was found, each with a label that gives its unit."""
    response, weights = areas.model.design.response.name, areas.settings.weights
    size = areas.model.family.size_column(areas.model.spec)
    subject = f"{response} per {size}" if size else response
    labels = {MEAN: f"Mean {subject}"}
    if weights is not None:
        labels[TOTAL] = f"Total {response}" if weights == size else f"Total of {subject} × {weights}"
    elif unit := areas.facts["area_unit"].iloc[0]:
        labels[TOTAL] = f"Total of {subject} × {unit}"
    if (threshold := areas.settings.threshold) is not None:
        labels[SHARE] = f"Share of {weights or 'the area'} above {threshold:g}"
    return labels


def area_table(areas: Areas) -> pd.DataFrame:
    """Medians with their 95% intervals, as text."""
    table, columns = areas.table, {"Area": areas.table["name"]}
    if areas.periods.name is not None:
        columns = (columns if areas.names[1:] else {}) | {"Time": table.iloc[:, 1].astype(str)}
    for name, label in quantities(areas).items():
        columns[label] = _intervals(table, PREFIXES[name], "{:.0%}".format if name == SHARE else number)
    if (against := areas.settings.against) is not None:
        others = table["p_higher"].notna()
        # Over time an area keeps its size, so the two differences say the same. Between areas the means compare.
        over_time = (table["name"].to_numpy()[areas.reference] == table["name"]).all()
        what, prefix = (TOTAL, "total_diff_") if over_time and TOTAL in quantities(areas) else (MEAN, "diff_")
        columns[f"{what} less that of {against}"] = _intervals(table, prefix).where(others, "")
        columns["Chance of a higher mean"] = table["p_higher"].map(percent).where(others, "")
    if (table["flags"] != "").any():
        columns["Flags"] = table["flags"]
    return pd.DataFrame(columns)


def area_sentence(areas: Areas) -> str:
    """The one result, the change over time in the one area, or the range over several."""
    table, response, periods = areas.table, areas.model.design.response.name, areas.periods
    means, labels = _intervals(table, ""), quantities(areas)
    if table["median"].isna().all():
        return "No area has a result."
    if len(table) == 1:
        total = f", and the {_lower(labels[TOTAL])} is {_intervals(table, 'total_')[0]}" if TOTAL in labels else ""
        return f"The {_lower(labels[MEAN])} is {means[0]}{total}. Brackets hold 95% intervals."
    if len(areas.names) == 1:
        change = areas.against(f"{periods.name}={periods.labels[0]}").table.tail(1)
        ratio, higher = _intervals(change, "ratio_").iloc[0], change["p_higher"].iloc[0]
        size = f"{ratio} times that" if ratio else f"{_intervals(change, 'diff_').iloc[0]} more than"
        if np.isfinite(higher):
            return (
                f"In {periods.labels[-1]} the mean of {response} is {size} in {periods.labels[0]}. The chance that it "
                f"is higher is {percent(higher)}. Brackets hold 95% intervals."
            )
    ends = []
    for at in (table["median"].idxmin(), table["median"].idxmax()):
        when = f" in {table.iloc[:, 1][at]}" if periods.name else ""
        ends.append(f"{means[at]} in {table['name'][at]}{when}")
    return f"The {_lower(labels[MEAN])} runs from {ends[0]} to {ends[1]}. Brackets hold 95% intervals."


def references(areas: Areas) -> list[str]:
    """What `Areas.against` takes, the times first."""
    periods, names = areas.periods, pd.Series(areas.names)
    times = [f"{periods.name}={label}" for label in periods.labels] if len(periods) > 1 else []
    unique = names[~names.duplicated(keep=False)].tolist() if len(names) > 1 else []
    return times + [f"name={name}" if periods.name and name in periods.labels else name for name in unique]


def _intervals(table: pd.DataFrame, prefix: str, form: Callable[[float], str] = number) -> pd.Series:
    rows = table[[prefix + name for name in ("median", "q2.5", "q97.5")]].to_numpy()
    texts = ["" if np.isnan(mid) else f"{form(mid)} ({form(low)} to {form(high)})" for mid, low, high in rows]
    return pd.Series(texts, table.index)


def _lower(label: str) -> str:
    return label[:1].lower() + label[1:]
