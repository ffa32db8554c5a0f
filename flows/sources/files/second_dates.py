"""A second line of dates, finer or coarser than the one that a table is read by."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.files.dimensions import carried
from flows.sources.files.labels import Header
from flows.sources.files.periods.clocks import from_counts
from flows.sources.files.periods.columns import parse_stamps, parse_vintages
from flows.sources.files.periods.spelling import is_day
from flows.sources.files.table import Body, is_surely_date
from flows.sources.frequency import spacing
from flows.terms.periods import MONTHS_IN, Array, period_end, period_start

# A week may be counted to the month that has most of it, or its first or last day.
_WEEK = np.timedelta64(7, "D")
_FEWEST_RELEASES = 3


@dataclass(frozen=True)
class SecondDates:
    """Another column that dates the same rows, as months do beside weeks."""

    column: int
    days: Array
    kinds: Array

    def for_each_series(self, days: Array, kinds: Array, values: Array) -> tuple[Array, Array]:
        """Days and kinds, (rows, series): the coarser ones where they are enough for a series."""
        if len(set(self.days)) < len(set(days)):
            is_second = pd.DataFrame(values).groupby(self.days).count().max() <= 1
        else:
            is_second = pd.DataFrame(values).groupby(days).nunique().max() > 1
        return (
            np.where(is_second, self.days[:, None], days[:, None]),
            np.where(is_second, self.kinds[:, None], kinds[:, None]),
        )


def second_dates(body: Body, columns: list[int], days: Array, kinds: Array) -> SecondDates | None:
    """One of the two has a date for each row, which lies in the other's month or quarter."""
    grid = body.grid
    for column in () if body.options.period_column or body.options.frequency else columns:
        if not is_surely_date(grid.cells[body.rows[0], column]):
            continue
        with suppress(InputError):
            cells = carried(grid.cells[body.rows, column])
            other = parse_stamps(cells, body.options, str)
            if _lie_within(days, *other) or _lie_within(other[0], days, kinds):
                body.take(column)
                return SecondDates(column, *other)
    return None


def _lie_within(fine: Array, coarse: Array, kinds: Array) -> bool:
    distinct = np.unique(coarse)
    frequency = kinds[0] if kinds[0] in MONTHS_IN else spacing(distinct)
    if frequency not in ("M", "Q") or not 1 < len(distinct) < len(fine) == len(set(fine)):
        return False
    starts = period_start(coarse, frequency)
    return bool(((starts - _WEEK < fine) & (fine < period_end(starts, frequency) + _WEEK)).all())


def release_days(
    body: Body, header: Header, columns: list[int], vintages: Array | None
) -> Array | None:
    """The days in another row of the header, on which vintages such as 2022Q2 came out.

    A vintage without a day keeps its own. Such a row that cannot be used gets a note.
    """
    grid = body.grid
    if body.options.header_row or header.row is None:
        return None
    rows = [row for row in header.rows if row != header.row]
    found = {row: _days_in(body, row, columns, vintages is not None) for row in rows}
    found = {row: days for row, days in found.items() if not np.isnat(days).all()}
    if vintages is not None and not any(map(is_day, grid.cells[header.row, columns])):
        # Where the next release is given too, it is the later.
        for row in sorted(found, key=lambda row: np.nanmin(found[row])):
            if _fit_vintages(found[row], vintages):
                grid.accounted[row] = True
                return np.where(np.isnat(found[row]), vintages, found[row])
    for row, days in found.items():
        in_order = (days[1:] > days[:-1]).all() or (days[1:] < days[:-1]).all()
        if vintages is not None or (len(days) >= _FEWEST_RELEASES and in_order):
            grid.notes.append(
                f"{grid.where(row)}: these days are not read. If each column is a vintage that "
                f"came out on its day, set `header_row = {grid.lines[row]}`."
            )
    return None


def _days_in(body: Body, row: int, columns: list[int], are_vintages: bool) -> Array:
    """NaT where a column has none. Ambiguous days refuse the file only if they head vintages."""
    cells = body.grid.cells[row, columns]
    if are_vintages:
        with suppress(InputError):
            cells = from_counts(cells, body.options, "")
    days = np.full(len(cells), np.datetime64("NaT", "D"))
    at = [at for at, cell in enumerate(cells) if is_day(cell)]
    if len(set(cells[at])) > 1:
        with nullcontext() if are_vintages else suppress(InputError):
            days[at] = parse_vintages(
                cells[at], body.options, lambda index: body.grid.where(row, columns[at[index]])
            )
    return days


def _fit_vintages(days: Array, vintages: Array) -> bool:
    """Whether the days come in the vintages' order, and each within half a year of its own."""
    days, vintages = days[~np.isnat(days)], vintages[~np.isnat(days)]
    in_order = (np.diff(days[np.lexsort((days, vintages))]).astype(int) > 0).all()
    return bool(in_order and (np.abs((days - vintages).astype(int)) < 184).all())
