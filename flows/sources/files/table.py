"""What the long and the wide layout share: the rows that hold data, and their cells."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError, did_you_mean
from flows.sources.batch import Description
from flows.sources.files import headers
from flows.sources.files.numbers import is_number, is_value, parse_numbers
from flows.sources.files.periods.clocks import from_counts
from flows.sources.files.periods.columns import parse_stamps, parse_vintages
from flows.sources.files.periods.spelling import is_period, read_label
from flows.sources.frequency import OPEN_KINDS
from flows.system.grid import Grid, ReadOptions, cell_text, each
from flows.terms.periods import FREQUENCY_WORDS, Array

TITLE_ROWS = 100
# What a formula makes of an empty date: the spreadsheet's day 0, or a few months after it.
_DAY_ZERO = re.compile(r"^0$|^0?0:00(:00)?$|(?<!\d)(1899|1900)(?!\d)")
_EARLY_YEAR = re.compile(r"(?<!\d)(18\d|19[0-2])\d(?!\d)")
_COLUMN_NUMBER = re.compile(r"[-(\[]?(\d{1,3})[)\].]?( ?[=(].*)?")


class NoTableError(InputError):
    """The sheet holds no dates at all, as a workbook's cover does not."""


@dataclass
class Table:
    """`rows` has series, stamp, kind, value and, if the file gives it, vintage.

    A series that the file does not name is "". `changes` is true for a long list of vintages.
    title: what stands above it, which tells it from a table with the same names.
    is_matrix: it has dates both down the side and along the top.
    place: where its first period is. name: for an unnamed series, if better than the file's.
    """

    rows: pd.DataFrame
    changes: bool = False
    notes: list[str] = field(default_factory=list)
    described: dict[str, Description] = field(default_factory=dict)
    title: str = ""
    place: str = ""
    name: str = ""
    is_matrix: bool = False

    @property
    def series(self) -> list[str]:
        return list(self.rows["series"].unique())

    def rename(self, names: Mapping[str, str]) -> None:
        if names:
            self.rows["series"] = self.rows["series"].map(lambda name: names.get(name, name))
            self.described = {names.get(name, name): told for name, told in self.described.items()}


@dataclass(frozen=True)
class Body:
    """The rows of a grid that hold data. Whatever is taken from it counts as read."""

    grid: Grid
    options: ReadOptions
    rows: Array

    def take(self, columns: int | list[int]) -> Array:
        at = (self.rows, columns) if isinstance(columns, int) else (self.rows[:, None], columns)
        self.grid.accounted[at] = True
        return np.asarray(self.grid.cells[at])

    def stamps(self, column: int) -> tuple[Array, Array]:
        cells = self.take(column)
        days, kinds = parse_stamps(cells, self.options, self.where(column), self.grid.notes)
        return days, stated_kinds(kinds, self.options.frequency)

    def vintages(self, column: int) -> Array:
        return parse_vintages(self.take(column), self.options, self.where(column))

    def numbers(self, columns: list[int]) -> Array:
        flat = parse_numbers(
            self.take(columns).ravel(),
            self.options,
            self.grid.separator,
            lambda at: self.grid.where(self.rows[at // len(columns)], columns[at % len(columns)]),
        )
        return flat.reshape(len(self.rows), len(columns))

    def reject_unheaded(self, columns: list[int]) -> None:
        """Numbers past the end of a text file's header are mostly decimals that were split off."""
        for column in columns if self.grid.separator and not self.grid.turned else ():
            for row in self.rows:
                if is_number(cell := self.grid.cells[row, column]):
                    raise InputError(
                        f'{self.grid.where(row, column)}: "{cell_text(cell)}" is under no header. '
                        "Give each column its name, and quote numbers that hold the separator."
                    )

    def where(self, column: int) -> Callable[[int], str]:
        return lambda at: self.grid.where(self.rows[at], column)


def stated_kinds(kinds: Array, frequency: Any) -> Array:
    """A day or a month stands for the period of a frequency that is stated, for all or for each."""
    is_stated = np.isin(np.asarray(frequency, dtype=object), list(FREQUENCY_WORDS))
    return np.where(is_stated & np.isin(kinds, OPEN_KINDS), frequency, kinds)


def dated(cells: Array) -> Array:
    return each(is_period, cells, bool)


def is_surely_date(cell: Any) -> bool:
    """Unlike 2021, which may be a value."""
    return is_period(cell) and not is_number(cell)


def convert_counts(grid: Grid, column: int, below: int, options: ReadOptions) -> None:
    cells = grid.cells[below:, column]
    cells[:] = from_counts(cells, options, grid.where(None, column))


def data_rows(grid: Grid, period: int, values: list[int], below: int) -> Array:
    """The dated rows from `below` on. The ledger reports the others, unless they are spoilt."""
    is_dated = dated(grid.cells[below:, period])
    rows = _without_day_zero(grid.cells[:, period], below + np.flatnonzero(is_dated))
    if not rows.size:
        shown = unread_dates(grid, period, below)
        raise NoTableError(f"{grid.place}: no row holds a date and a value.{shown}")
    # Where periods run across, a column that is no period is one of totals or notes.
    for row in [] if grid.turned else (below + np.flatnonzero(~is_dated)).tolist():
        label = cell_text(grid.cells[row, period])
        if _is_spoilt(grid.cells[row, period], grid.cells[row, values], row, rows):
            found = f'"{label}" is not a date' if label else "the date is missing"
            raise InputError(
                f"{grid.where(row, period)}: {found}. Write it like 2021-06-30 or 2021Q2."
            )
    return rows


def is_day_zero(cell: Any) -> bool:
    return bool(_DAY_ZERO.search(cell_text(cell)))


def _without_day_zero(labels: Array, rows: Array) -> Array:
    """Dates of 1900 at either end are a formula's, unless the history really is that long."""
    for _ in range(2):
        rows = rows[::-1]
        first = next((at for at, row in enumerate(rows) if not is_day_zero(labels[row])), 0)
        if first and not _EARLY_YEAR.search(cell_text(labels[rows[first]])):
            rows = rows[first:]
    return rows


def numbers_columns(cells: Array) -> bool:
    """Whether a row only counts its columns, as offices do: 1, 2, 3, or (1), (2), (3) = (1)+(2)."""
    found = [_COLUMN_NUMBER.fullmatch(cell_text(cell)) for cell in cells if cell != ""]
    numbers = [int(number[1]) for number in found if number]
    return len(numbers) == len(found) > 1 and set(np.diff(numbers)) == {1}


def _is_spoilt(label: Any, cells: Array, row: int, rows: Array) -> bool:
    """Whether a row beside the dated `rows` is one of data, with its date mistyped or missing."""
    text = cell_text(label)
    if not any(map(is_number, cells)):
        # A row that was split by another separator ends up whole in one cell.
        return bool(re.match(r"\d[^\s,;|]{3,}[,;|\t]\s*[-\d]", text))
    if read_label(label) or not rows[0] - 1 <= row <= rows[-1] + 1:
        return False
    if row < rows[0] and numbers_columns(cells):
        return False
    # A formula that was filled past the end of its data gives zeros.
    is_zero = all(cell in (0, "0") for cell in filter(is_number, cells))
    if (is_day_zero(label) if text else is_zero) and not rows[0] < row < rows[-1]:
        return False
    if not text:
        return row > rows[0] or (all(map(is_value, cells)) and not dated(cells).all())
    digits = sum(map(str.isdigit, text))
    return digits >= 4 and 2 * digits >= len(text)


def unread_dates(grid: Grid, period: int, below: int) -> str:
    """A sentence that shows what stands where the dates should."""
    cells = list(enumerate(map(cell_text, grid.cells[below : below + TITLE_ROWS, period]), below))
    labels = [(row, text) for row, text in cells if text and any(map(is_number, grid.cells[row]))]
    labels = labels or [(row, text) for row, text in cells[1:] if text]
    if not labels:
        return " Check the download."
    shown = ", ".join(f'"{text[:40]}"' for _, text in labels[:3])
    place = grid.position(labels[0][0], period)
    return f" From {place} on it has {shown}. Write dates like 2021-06-30 or 2021Q2."


def named_column(grid: Grid, row: int, name: str) -> int:
    header = [headers.word(cell) for cell in grid.cells[row]]
    if headers.word(name) not in header:
        texts = [cell_text(cell) for cell in grid.cells[row] if cell != ""]
        hint = did_you_mean(name, texts) or f" The columns are {', '.join(texts[:20])}."
        raise InputError(f'{grid.where(row)}: there is no column "{name}".{hint}')
    return header.index(headers.word(name))


def varying_first(grid: Grid, row: int, columns: list[int]) -> list[int]:
    """Of columns with a period's name, one that never changes is rather an index's base."""
    return sorted(columns, key=lambda at: len(set(grid.cells[row + 1 :, at]) - {""}) < 2)


def header_rows(grid: Grid, options: ReadOptions) -> list[int]:
    """Where the header may be."""
    if options.header_row is None or grid.turned:
        return list(range(min(len(grid.cells), TITLE_ROWS)))
    if options.header_row not in grid.lines:
        raise InputError(f"{grid.place}: there is no row {options.header_row}. Mend `header_row`.")
    return [list(grid.lines).index(options.header_row)]
