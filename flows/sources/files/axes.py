"""Where a wide sheet has its periods, and so how many tables it holds."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flows.sources.files import headers
from flows.sources.files.merged import spread_periods
from flows.sources.files.numbers import is_number, is_value
from flows.sources.files.periods.joining import join_periods
from flows.sources.files.periods.repeats import restates
from flows.sources.files.periods.spelling import is_period, read_label
from flows.sources.files.periods.years import is_year
from flows.sources.files.table import (
    TITLE_ROWS,
    NoTableError,
    convert_counts,
    dated,
    header_rows,
    is_day_zero,
    is_surely_date,
    named_column,
    unread_dates,
    varying_first,
)
from flows.system.grid import Grid, ReadOptions, cell_text
from flows.terms.periods import Array

_LABEL_COLUMNS = 10
_SAMPLE = 5 * TITLE_ROWS


class Axis(NamedTuple):
    """One table, turned so that its periods run down `period`, from the row `below` on."""

    grid: Grid
    period: int
    below: int


def find_tables(grid: Grid, options: ReadOptions) -> Iterator[Axis]:
    axis = _find_periods(grid, options)
    spread_periods(axis.grid, axis.period)
    for beside in _side_by_side(axis, options):
        yield from _stacked(beside)


def _find_periods(grid: Grid, options: ReadOptions) -> Axis:
    rows = header_rows(grid, options)
    words = (headers.word(options.period_column),) if options.period_column else headers.PERIOD
    words = tuple(word for word in words if not headers.is_named(word, options.vintage_column))
    for row in rows:
        header = [headers.word(cell) for cell in grid.cells[row]]
        named = [header.index(word) for word in words if word in header]
        # A day says more than the year and month beside it.
        named.sort(key=lambda at: header[at] in ("year", "month", "quarter"))
        for column in varying_first(grid, row, named):
            if _holds_dates(Axis(grid, column, row + 1), options):
                return Axis(grid, column, row + 1)
    if options.period_column:
        named_column(grid, rows[0], options.period_column)
    join_periods(grid.transposed(), options)
    below = rows[0] + 1 if options.header_row else 0
    down = _most_dated(grid.cells[below : below + _SAMPLE, :_LABEL_COLUMNS])
    across = _most_dated(grid.cells[:TITLE_ROWS].T)
    if down and across:
        corner = grid.cells[across.column, down.column]
        is_in_title = across.several and not _is_beside_values(grid, down.column)
        down = None if is_in_title or headers.is_named(corner, options.vintage_column) else down
    if down is not None and (across is None or down[:3] >= across[:3]):
        return Axis(grid, down.column, below)
    if across is not None:
        return Axis(grid.transposed(), across.column, 0)
    is_unsplit = grid.separator and grid.cells.shape[1] == 1
    first = int(np.argmax((grid.cells[:TITLE_ROWS] != "").sum(axis=0) > 1))
    raise NoTableError(
        f"{grid.place}: no column or row holds dates.{unread_dates(grid, first, below)}"
        + (" If its lines hold several columns, set `separator`." if is_unsplit else "")
    )


def _is_beside_values(grid: Grid, column: int) -> bool:
    """Whether its dates stand beside values, as the day of a download in a title does not."""
    cells = grid.cells[:_SAMPLE]
    return _has_values(np.delete(cells[dated(cells[:, column])], column, axis=1))


def _has_values(cells: Array) -> bool:
    return any(is_number(cell) and not is_period(cell) for cell in cells.flat)


def _holds_dates(axis: Axis, options: ReadOptions) -> bool:
    """Of a column under a word such as "date". In a row of details, "Quarter" heads values."""
    grid, column, below = axis
    cells = grid.cells[below : below + TITLE_ROWS, column]
    if not any(map(is_surely_date, cells)):
        convert_counts(grid, column, below, options)
    is_dated = dated(cells)
    return bool(is_dated.any() and is_dated.sum() >= sum(map(is_number, cells[~is_dated])))


class _Dated(NamedTuple):
    """A column of dates, by its merits in order.

    several: they are not all the same.
    written: they cannot be taken for numbers, as 2021 can.
    in_order: they are written, or else run as a calendar does.
    """

    several: bool
    written: bool
    in_order: bool
    column: int


def _most_dated(cells: Array) -> _Dated | None:
    found = {}
    for column, values in enumerate(cells.T):
        at = np.flatnonzero(dated(values))
        if at.size and 2 * len(at) > (values[at[0] : at[-1] + 1] != "").sum():
            written = not all(map(is_number, values[at]))
            if written or len(at) >= 0.9 * sum(map(is_number, values[at[0] :])):
                in_order = written or _are_in_order(values[at])
                found[_Dated(len(set(values[at])) > 1, written, in_order, column)] = len(at)
    plausible = [item for item, count in found.items() if 2 * count > max(found.values())]
    return max(plausible, key=lambda item: item[1:3], default=None)


def _are_in_order(cells: Array) -> bool:
    """Whether numbers that could be dates mostly go up, or down, by a year at most."""
    labels = [label for label in map(read_label, cells) if label]
    steps = np.diff([12 * (label.year or 0) + min(label.number, 12) for label in labels])
    return len(steps) > 1 and any(
        2 * ((sign * steps > 0) & (sign * steps <= 12)).sum() > len(steps) for sign in (1, -1)
    )


def _side_by_side(axis: Axis, options: ReadOptions) -> Iterator[Axis]:
    """Each table that has dates of its own. Of a turned sheet, those are one below another."""
    grid, period, below = axis
    found, width = [period], grid.cells.shape[1]
    # The header may name a later table's dates, and not the first's.
    for column in [*range(period - 1), *range(period + 2, width - 1)]:
        before = [at for at in found if at < column]
        beside = max(before, default=period)
        if column - 1 not in before and _has_own_dates(axis, column, beside, options):
            found.append(column)
    found.sort()
    starts = [_start_of_table(axis, before, column) for before, column in pairwise(found)]
    for (start, stop), column in zip(pairwise([0, *starts, width]), found, strict=True):
        top = below if column == period else min(below, _first_date(grid, column))
        yield Axis(grid.columns(start, stop), column - start, top)


def _first_date(grid: Grid, column: int) -> int:
    return int(dated(grid.cells[:_SAMPLE, column]).argmax())


def _start_of_table(axis: Axis, before: int, period: int) -> int:
    """Titles between the last table's numbers and this one's dates belong to this one."""
    start = period
    while start - 1 > before + 1:
        cells = axis.grid.cells[axis.below :, start - 1]
        if any(map(is_number, cells[:_SAMPLE])) or not (axis.grid.turned or (cells != "").any()):
            break
        start -= 1
    return start


def _has_own_dates(axis: Axis, column: int, beside: int, options: ReadOptions) -> bool:
    """Whether a column begins another table than the one with the periods `beside` it."""
    grid, _, below = axis
    cells, others = (grid.cells[below : below + TITLE_ROWS, at] for at in (column, beside))
    filled = cells[cells != ""]
    while len(filled) and is_day_zero(filled[-1]) and not is_period(filled[-1]):
        filled = filled[:-1]
    if not any(map(read_label, filled[-3:])):
        return False
    first, dates = _first_date(grid, column), filled[dated(filled)]
    name = headers.word(grid.cells[first - 1, column]) if first else ""
    are_vintages = name in (*headers.VINTAGE, headers.word(options.vintage_column))
    if are_vintages or 2 * len(dates) <= len(filled):
        return False
    if len(dates) > 1 and len(set(dates)) == 1 and len(set(others[dated(others)])) > 1:
        return False  # One date throughout is an index's base, or the day of a release.
    if name not in headers.PERIOD and all(map(is_number, dates)) and not _are_in_order(dates):
        return False
    # With no numbers between them, one of the two is no table.
    between = grid.cells[below:, min(column, beside) + 1 : max(column, beside)][:_SAMPLE]
    if not _has_values(between):
        return False
    are_years = all(map(is_year, dates)) and not any(map(is_year, others))
    return grid.turned or not (are_years and restates(cells, others))


def _stacked(axis: Axis) -> Iterator[Axis]:
    """A table begins at a row of names among the dated rows, or where the periods restart."""
    grid, period, below = axis
    rows = below + np.flatnonzero(dated(grid.cells[below:, period]))
    starts, seen_from = [0], 0
    for at in np.flatnonzero(np.diff(rows) > 1).tolist():
        between = grid.cells[rows[at] + 1 : rows[at + 1]]
        titles = [row for row in between if grid.turned or not _holds_decimals(row)]
        is_titled = any(not (is_value(cell) or read_label(cell)) for row in titles for cell in row)
        first_row = grid.cells[rows[at + 1]]
        restarts = first_row[period] in set(grid.cells[rows[seen_from : at + 1], period])
        has_header = not grid.turned and _is_header_of(between, first_row, period)
        if has_header or (is_titled and restarts):
            starts.append(int(rows[at]) + 1)
            seen_from = at + 1
    for start, stop in pairwise([*starts, len(grid.cells)]):
        yield Axis(grid.rows(start, stop), period, below if start == 0 else 0)


def _holds_decimals(row: Array) -> bool:
    """As a row of data whose date is spoilt does, and a header does not."""
    return any(is_number(cell) and not cell_text(cell).isdecimal() for cell in row)


def _is_header_of(above: Array, row: Array, period: int) -> bool:
    """Whether the rows `above` have text over each of a row's numbers."""
    columns = [c for c, cell in enumerate(row) if c != period and is_number(cell)]
    return bool(columns) and not any(all(map(is_value, above[:, c])) for c in columns)
