"""The pasted layout: a line for each series, in which each value follows its own date."""

import numpy as np
import pandas as pd

from flows.sources.files.labels import numbered
from flows.sources.files.numbers import is_number, is_value
from flows.sources.files.table import TITLE_ROWS, Body, Table, is_surely_date
from flows.system.grid import Grid, ReadOptions, cell_text
from flows.system.text import unguard_formula
from flows.terms.periods import Array


def read_pasted(grid: Grid, options: ReadOptions) -> list[Table]:
    """A table for each column, or none if the grid has another layout."""
    found = {}
    for column, cells in enumerate(grid.cells.T):
        if pairs := _dates_between_values(cells):
            found[column] = pairs
        elif sum(is_number(cell) or (cell != "" and not found) for cell in cells[:TITLE_ROWS]) > 2:
            return []  # Other numbers, or the labels of tables that run across.
    names = [unguard_formula(name) for _, _, name in found.values()]
    tables = []
    for name, column in zip(numbered(grid, names, list(found)), found, strict=True):
        date_rows, value_rows, _ = found[column]
        days, kinds = Body(grid, options, date_rows).stamps(column)
        values = Body(grid, options, value_rows).numbers([column])[:, 0]
        rows = pd.DataFrame({"series": name, "stamp": days, "kind": kinds, "value": values})
        tables.append(Table(rows, place=grid.where(date_rows[0], column)))
    return tables


def _dates_between_values(cells: Array) -> tuple[Array, Array, str] | None:
    """The rows of the dates and of their values, and the name that heads them."""
    first = next((at for at, cell in enumerate(cells[:TITLE_ROWS]) if is_surely_date(cell)), 0)
    name = next((cell for cell in cells[:first][::-1] if cell != ""), "")
    if is_value(name) or any(map(is_surely_date, cells[first + 1 : first + 2])):
        return None
    filled = first + np.flatnonzero(cells[first:] != "")
    are_dates = np.array([is_surely_date(cell) for cell in cells[filled]])
    values = np.flatnonzero(~are_dates)  # A date without a value is a gap.
    if not are_dates[values - 1].all() or sum(map(is_number, cells[filled[values]])) < 2:
        return None
    return filled[values - 1], filled[values], cell_text(name)
