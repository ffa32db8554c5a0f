"""The rule that every number in a sheet is either read, or reported with its place."""

import numpy as np

from flows.sources.files.numbers import is_number
from flows.sources.files.periods.label import Joined
from flows.system.grid import Grid, cell_text, each
from flows.terms.periods import Array

_MOST_PLACES = 6


def unread_numbers(grid: Grid) -> Array:
    """A mask of the cells that hold a number which nothing has accounted for."""
    unread = ~grid.accounted & (grid.cells != "")
    cells = grid.cells[unread]
    unread[unread] = each(lambda cell: not isinstance(cell, Joined) and is_number(cell), cells)
    return np.asarray(unread)


def leftovers(grid: Grid) -> list[str]:
    """One note, if any are left. It names the fewest rows and columns that hold them all."""
    unread = unread_numbers(grid)
    places: list[str] = []
    total = int(unread.sum())
    while unread.any() and len(places) < _MOST_PLACES:
        by_row, by_column = unread.sum(axis=1), unread.sum(axis=0)
        if by_column.max() > by_row.max():
            places.append(_line(grid.transposed(), unread.T, int(by_column.argmax())))
        else:
            places.append(_line(grid, unread, int(by_row.argmax())))
    if unread.any():
        row, column = np.argwhere(unread)[0]
        places.append(f"{int(unread.sum())} more from {grid.position(row, column)} on")
    return [f"{grid.place}: {total} number(s) were not read: {'; '.join(places)}."] if total else []


def _line(grid: Grid, unread: Array, row: int) -> str:
    """A row's place and its label. Its numbers then count as reported."""
    columns = np.flatnonzero(unread[row])
    unread[row] = False
    texts = [cell_text(c) for c in grid.cells[row, : columns[0]] if c != "" and not is_number(c)]
    if len(columns) == 1:
        place = f"{cell_text(grid.cells[row, columns[0]])} in {grid.position(row, columns[0])}"
    else:
        place = grid.position(row)
    return f'{place} ("{texts[-1][:40]}")' if texts else place
