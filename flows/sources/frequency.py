"""From dates as a source writes them to each series' frequency and periods."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flows.sources.batch import COLUMNS
from flows.terms.periods import HIGHEST_FIRST, MONTHS_IN, Array, month_number, period_start

# A label that names a day or a month may stand for any longer period; these do not.
OPEN_KINDS = ("day", "month")
ENOUGH_TO_TELL = 6


def with_periods(rows: pd.DataFrame, hints: Mapping[str, str]) -> pd.DataFrame:
    """`rows` has series, vintage, value, `stamp` (a date) and `kind` (a frequency or open)."""
    stamps = rows["stamp"].to_numpy().astype("datetime64[D]")
    values, vintages = rows["value"].to_numpy(), rows["vintage"].to_numpy()
    kinds = rows["kind"].to_numpy(dtype=object)
    frequencies, periods = np.empty(len(rows), dtype=object), stamps.copy()
    family = np.where(rows["kind"].isin(OPEN_KINDS), "open", kinds)
    for (series, kind), at in rows.groupby([rows["series"], family]).indices.items():
        frequency = kind
        if kind == "open":
            filled = at[~np.isnan(values[at])]
            if len(np.unique(stamps[filled])) < 2:
                filled = at  # Withdrawals, too, show which periods a series has.
            frequency = _infer(stamps[filled], vintages[filled], values[filled], hints.get(series))
        frequencies[at], periods[at] = frequency, period_start(stamps[at], frequency)
    return rows.assign(frequency=frequencies, period=periods)[COLUMNS]


def _infer(stamps: Array, vintages: Array, values: Array, hint: str | None) -> str:
    days = np.unique(stamps)
    seen = spacing(days)
    if hint is None or hint == seen:
        return seen
    if hint not in MONTHS_IN or HIGHEST_FIRST.index(hint) < HIGHEST_FIRST.index(seen):
        return hint if len(days) < ENOUGH_TO_TELL else seen
    # A quarter's value may be stamped on any of its days, or repeated in each of its months.
    cells = pd.DataFrame(
        {"period": period_start(stamps, hint), "vintage": vintages, "value": values}
    )
    clashes = cells.drop_duplicates().duplicated(["period", "vintage"]).sum()
    return hint if clashes <= len(days) // 20 else seen


def spacing(days: Array) -> str:
    """The frequency of sorted, distinct days."""
    if len(days) < 2:
        return "M"
    gap = np.median(np.diff(days).astype(int))
    if gap < 25:
        return "D" if gap < 6 else "W"
    months = np.unique(month_number(days))
    for frequency in ("A", "Q"):
        step = MONTHS_IN[frequency]
        if len(np.unique(months // step)) == len(months) and np.median(np.diff(months)) >= step:
            return frequency
    return "M"
