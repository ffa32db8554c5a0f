"""What the long and the wide layout share: the rows that hold data, and their cells."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from flows.errors import InputError, did_you_mean
from flows.grid import Grid, ReadOptions, cell_text
from flows.periods import Array
from flows.sources.files import headers
from flows.sources.files.dates import from_serial, last_days, parse_stamps, read_stamp
from flows.sources.files.numbers import is_missing, is_number, parse_numbers

TITLE_ROWS = 100
_SUMMARY_ROW = re.compile(r"total|sum|average|mean|min|max|count|source|note", re.IGNORECASE)


class NoTableError(InputError):
    """The sheet holds no dates at all, as a workbook's cover does not."""


@dataclass
class Table:
    """`rows` has series, stamp, kind, value and, if the file gives it, vintage.

    A series that the file does not name is "". `changes` is true for a long list of vintages.
    """

    rows: pd.DataFrame
    changes: bool = False
    notes: list[str] = field(default_factory=list)
    transforms: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Body:
    """The rows of a grid that hold data."""

    grid: Grid
    options: ReadOptions
    rows: Array

    def stamps(self, column: int) -> tuple[Array, Array]:
        return parse_stamps(
            self.grid.cells[self.rows, column],
            self.options.date_order,
            lambda at: self.grid.where(self.rows[at], column),
        )

    def vintages(self, column: int) -> Array:
        return last_days(*self.stamps(column))

    def numbers(self, columns: list[int]) -> Array:
        flat = parse_numbers(
            self.grid.cells[self.rows][:, columns].ravel(),
            self.options,
            self.grid.separator,
            lambda at: self.grid.where(self.rows[at // len(columns)], columns[at % len(columns)]),
        )
        return flat.reshape(len(self.rows), len(columns))

    def reject_unheaded(self, columns: list[int]) -> None:
        for column in columns:
            for row in self.rows:
                if is_number(cell := self.grid.cells[row, column]):
                    raise InputError(
                        f'{self.grid.where(row, column)}: "{cell_text(cell)}" is under no header. '
                        "Give each column its name in a single row"
                        + (
                            ", and quote numbers that hold the separator."
                            if self.grid.separator
                            else "."
                        )
                    )


def dated(cells: Array) -> Array:
    codes, distinct = pd.factorize(cells)
    found: Array = np.array([read_stamp(cell) is not None for cell in distinct], bool)[codes]
    return found


def convert_serials(grid: Grid, column: int, below: int) -> None:
    grid.cells[below:, column] = [from_serial(cell) for cell in grid.cells[below:, column]]


def data_rows(grid: Grid, period: int, values: list[int], below: int) -> Array:
    """The dated rows from `below` on. Other rows are notes, unless they look like spoilt data."""
    is_dated = dated(grid.cells[below:, period])
    rows = below + np.flatnonzero(is_dated)
    for row in (below + np.flatnonzero(~is_dated)).tolist():
        label, cells = cell_text(grid.cells[row, period]), grid.cells[row, values]
        has_digits = bool(re.search(r"\d", label))
        if not any(map(is_number, cells)):
            # A row that was split by another separator ends up whole in one cell.
            if not re.match(r"\d[^\s,;|]{3,}[,;|\t]\s*[-\d]", label):
                continue
        elif rows.size and row < rows[0]:
            is_heading = not has_digits and (label or not all(map(_is_value, cells)))
            if is_heading or (not label and dated(cells).all()):
                continue
        elif rows.size and row > rows[-1] and _SUMMARY_ROW.match(label):
            continue
        found = f'"{label}" is not a date' if label else "the date is missing"
        raise InputError(f"{grid.where(row, period)}: {found}. Write it like 2021-06-30 or 2021Q2.")
    if not rows.size:
        raise NoTableError(f"{grid.place}: no row holds a date and a value. Check the download.")
    return rows


def _is_value(cell: object) -> bool:
    return is_number(cell) or is_missing(cell)


def named_column(grid: Grid, row: int, name: str) -> int:
    header = [headers.word(cell) for cell in grid.cells[row]]
    if headers.word(name) not in header:
        texts = [cell_text(cell) for cell in grid.cells[row] if cell != ""]
        hint = did_you_mean(name, texts) or f" The columns are {', '.join(texts[:20])}."
        raise InputError(f'{grid.where(row)}: there is no column "{name}".{hint}')
    return header.index(headers.word(name))


def header_rows(grid: Grid, options: ReadOptions) -> list[int]:
    """Where the header may be."""
    if options.header_row is None or grid.turned:
        return list(range(min(len(grid.cells), TITLE_ROWS)))
    if options.header_row not in grid.lines:
        raise InputError(f"{grid.place}: there is no row {options.header_row}. Mend `header_row`.")
    return [list(grid.lines).index(options.header_row)]
