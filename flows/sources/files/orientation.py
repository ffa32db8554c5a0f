"""Where a wide file has its periods."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flows.grid import Grid, ReadOptions, cell_text
from flows.periods import Array
from flows.sources.files import headers
from flows.sources.files.dates import read_stamp
from flows.sources.files.numbers import is_number
from flows.sources.files.table import (
    TITLE_ROWS,
    NoTableError,
    convert_serials,
    dated,
    header_rows,
    named_column,
)

_LABEL_COLUMNS = 10


def find_periods(grid: Grid, options: ReadOptions) -> tuple[Grid, int, int]:
    """The grid with periods down a column, that column, and the first row that may hold data."""
    rows = header_rows(grid, options)
    words = (headers.word(options.period_column),) if options.period_column else headers.PERIOD
    for row in rows:
        header = [headers.word(cell) for cell in grid.cells[row]]
        if not options.period_column and (joined := _join_year_and_month(grid, row, header)):
            return joined
        for column in (header.index(word) for word in words if word in header):
            convert_serials(grid, column, row + 1)
            if dated(grid.cells[row + 1 : row + 1 + TITLE_ROWS, column]).any():
                return grid, column, row + 1
    if options.period_column:
        named_column(grid, rows[0], options.period_column)
    below = rows[0] + 1 if options.header_row else 0
    down = _most_dated(grid.cells[below : below + 5 * TITLE_ROWS, :_LABEL_COLUMNS])
    across = _most_dated(grid.cells[:TITLE_ROWS].T)
    if down is not None and (across is None or _rank(down) >= _rank(across)):
        return grid, down.column, below
    if across is None:
        raise NoTableError(
            f"{grid.place}: no column or row holds dates. Write them like 2021-06-30 or 2021Q2, "
            "or set `separator`."
        )
    above = np.arange(len(grid.cells)) < across.column
    turned = replace(grid, cells=np.where(above[:, None], "", grid.cells)).transposed()
    return turned, across.column, 0


class _Dated(NamedTuple):
    """A column of dates. `written` is false if they could as well be numbers, as 2021 can."""

    written: bool
    several: bool
    column: int


def _rank(found: _Dated) -> tuple[bool, bool]:
    return found.several, found.written


def _most_dated(cells: Array) -> _Dated | None:
    found = {}
    for column, values in enumerate(cells.T):
        at = np.flatnonzero(dated(values))
        if at.size and 2 * len(at) > (values[at[0] : at[-1] + 1] != "").sum():
            written = not all(map(is_number, values[at]))
            if written or len(at) >= 0.9 * sum(map(is_number, values)):
                found[_Dated(written, len(at) > 1, column)] = len(at)
    plausible = [item for item, count in found.items() if 2 * count > max(found.values())]
    return max(plausible, key=lambda item: item.written, default=None)


def _join_year_and_month(grid: Grid, row: int, header: list[str]) -> tuple[Grid, int, int] | None:
    year = headers.find(header, ("year", "år", "jahr"))
    part = headers.find(header, ("month", "månad", "monat", "quarter", "kvartal", "quartal"))
    if year is None or part is None or dated(grid.cells[row + 1 :, part]).any():
        return None
    cells, letter = grid.cells.copy(), "M" if header[part][0] == "m" else "Q"
    current = ""
    for at in range(row + 1, len(cells)):
        if within := cell_text(cells[at, part]):
            current = cell_text(cells[at, year]) or current  # Often written once a year.
            cells[at, year] = f"{current} {letter * within.isdigit()}{within}"
    cells[:, part] = ""
    return replace(grid, cells=cells), year, row + 1


def side_by_side(
    grid: Grid, period: int, below: int, options: ReadOptions
) -> Iterator[tuple[Grid, int]]:
    """Each table of a grid, with the others blanked, and its column of periods."""
    starts = [period]
    for column in range(period + 2, grid.cells.shape[1] - 1):
        if column > starts[-1] + 1 and _has_own_dates(grid, column, period, below, options):
            starts.append(column)
    if len(starts) == 1:
        yield grid, period
        return
    columns = np.arange(grid.cells.shape[1])
    for start, stop in pairwise([*starts, len(columns)]):
        yield (
            replace(grid, cells=np.where((start <= columns) & (columns < stop), grid.cells, "")),
            start,
        )


def _has_own_dates(grid: Grid, column: int, period: int, below: int, options: ReadOptions) -> bool:
    name = headers.word(grid.cells[below - 1, column]) if below else ""
    if name in (*headers.VINTAGE, headers.word(options.vintage_column)):
        return False
    cells, main = (grid.cells[below : below + TITLE_ROWS, at] for at in (column, period))
    filled = cells[cells != ""]
    if not len(filled) or (name not in headers.PERIOD and is_number(filled[-1])):
        return False
    pairs = [
        (ours, theirs)
        for ours, theirs in zip(map(read_stamp, cells), map(read_stamp, main), strict=True)
        if ours
    ]
    # A column of years beside the dates only repeats them.
    repeats = all(
        ours.kind == "A"
        and theirs
        and str(ours.day_first)[:4] in (str(theirs.day_first)[:4], str(theirs.month_first)[:4])
        for ours, theirs in pairs
    )
    return 2 * len(pairs) > len(filled) and not repeats
