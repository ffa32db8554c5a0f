"""Periods that run across and share their header with names, as in a pivot table."""

import re
from dataclasses import replace

import numpy as np

from flows.sources.files.numbers import is_number, is_value
from flows.sources.files.periods.spelling import is_period
from flows.sources.files.table import TITLE_ROWS, dated
from flows.system.grid import Grid

_FEWEST_PERIODS = 3


def with_periods_apart(grid: Grid) -> Grid:
    """A header of cells such as "Volume 2021K1" becomes a row of names over a row of periods."""
    for row, cells in enumerate(grid.cells[:TITLE_ROWS]):
        if sum(map(is_number, cells)) > 1:
            break
        pairs = [_name_and_period(cell) for cell in cells]
        periods = [period for _, period in pairs if period]
        has_others = any(name and not period for name, period in pairs[-len(periods) :])
        if len(set(periods)) < _FEWEST_PERIODS or has_others:
            continue
        # Beside a column of periods, these are vintages.
        below = grid.cells[row + 1 : row + TITLE_ROWS, : -len(periods)]
        if any(2 * dated(column).sum() > len(column) for column in below.T):
            break
        names = np.array([name if period else "" for name, period in pairs], dtype=object)
        parted = np.insert(grid.cells, row, names, axis=0)
        parted[row + 1] = [period or name for name, period in pairs]
        return replace(grid, cells=parted, lines=[*grid.lines[: row + 1], *grid.lines[row:]])
    return grid


def _name_and_period(cell: object) -> tuple[object, str]:
    found = isinstance(cell, str) and re.fullmatch(r"(.+) (\d{4}\S*)", cell)
    if found and is_period(found[2]) and not is_period(cell):
        return found[1], found[2]
    return cell, ""


def spread_periods(grid: Grid, period: int) -> None:
    """A period that is merged over several rows holds for all, if the names beside it recur."""
    cells = grid.cells
    at = np.flatnonzero(dated(cells[:, period]))
    if len(at) < 2 or period + 2 >= cells.shape[1] or at[1] - at[0] < 2:
        return
    names = cells[at[0] : at[1], period + 1].tolist()
    blocks = [slice(start, start + len(names)) for start in at]
    if len(set(names)) < 2 or any(name != "" and is_value(name) for name in names):
        return
    if all(
        cells[block, period + 1].tolist() == names and (cells[block, period][1:] == "").all()
        for block in blocks
    ) and any(map(is_number, cells[at + 1, period + 2 :].ravel())):
        for block in blocks:
            cells[block, period] = cells[block.start, period]
