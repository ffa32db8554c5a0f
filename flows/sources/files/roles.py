"""What each column of a wide table is: values, names, or something that only describes them."""

import re

import numpy as np

from flows.sources.files import headers
from flows.sources.files.numbers import is_missing, is_number, is_value
from flows.sources.files.periods.repeats import (
    are_fractions_of_years,
    counts_periods,
    counts_rows,
    restates,
)
from flows.sources.files.periods.spelling import is_period, read_label
from flows.sources.files.periods.years import is_year
from flows.sources.files.table import Body, NoTableError, numbers_columns
from flows.system.grid import cell_text
from flows.terms.periods import Array

_SAMPLE = 50
_FIGURE_IN_WORDS = re.compile(r"\D{0,15}(\d+([.,]\d+)*)\D{0,15}")


def is_no_data(body: Body, period: int, column: int, word: str, days: Array) -> bool:
    """A column of flags; or one of row numbers or of the periods again, which counts as read."""
    if headers.FLAGS.search(word):
        return True
    cells, periods = (body.grid.cells[body.rows[:_SAMPLE], at] for at in (column, period))
    # A series could stay near 2020 for all of that year.
    is_over_a_year = np.ptp(days).astype(int) > 366
    may_restate = is_over_a_year or not is_number(cells[0]) or word in headers.PERIOD
    if (
        (column < period and counts_rows(cells, word))
        or (body.grid.turned and column == period + 1 and _only_numbers_columns(body, column))
        or are_fractions_of_years(cells, days[:_SAMPLE])
        or counts_periods(cells, word, days[:_SAMPLE])
        or (may_restate and restates(cells, periods))
    ):
        body.take(column)
        return True
    return False


def _only_numbers_columns(body: Body, column: int) -> bool:
    """Of a turned table: its first row counts on through the columns of labels too."""
    cells = body.grid.cells[:, column]
    if is_counting := numbers_columns(cells) and cells[0] != "":
        body.grid.accounted[:, column] = True
        place = body.grid.where(None, column)
        body.grid.notes.append(f"{place} only numbers the columns, so it is not read.")
    return is_counting


def may_name(body: Body, column: int, period: int, word: str) -> bool:
    if column < period or word in headers.DIMENSIONS:
        return True
    cells = body.grid.cells[body.rows[:_SAMPLE], column]
    is_text = not any(map(is_number, cells)) and not all(map(is_missing, cells))
    return is_text and (not body.grid.turned or column == period + 1)


def describes_series(body: Body, word: str, labels: list[int]) -> bool:
    """Its dates are where series begin or end, and each row has a name of its own."""
    if not headers.SPAN_ENDS.search(word):
        return False
    columns = (body.grid.cells[body.rows, column] for column in labels)
    return any(
        len(set(cells)) == len(cells)
        and not any(is_value(cell) or is_period(cell) for cell in cells)
        for cells in columns
    )


def without_attributes(
    body: Body, words: list[str], columns: list[int], keys: list[int]
) -> list[int]:
    """Beside a column called "value", codes are no series. `keys` are the columns of names.

    If there are several columns of text or codes, a whole number that never changes within a series
    is a scale, and no series either. The ledger reports all but the codes that never change.
    """
    if body.grid.turned or not any(words[column] in headers.ANY_VALUE for column in columns):
        return columns
    cells = body.grid.cells[body.rows]
    series_count = len(set(map(tuple, cells[:, keys])))

    def varies(column: int) -> bool:
        return len(set(map(tuple, cells[:, [*keys, column]]))) > series_count

    def holds_values(column: int) -> bool:
        numbers = [cell_text(cell) for cell in set(cells[:, column]) if is_number(cell)]
        return bool(numbers) and (not all(map(str.isdecimal, numbers)) or varies(column))

    codes = [column for column in columns if headers.CODES.search(words[column])]
    body.take([column for column in codes if not varies(column)])
    columns = [column for column in columns if column not in codes]
    texts = [at for at in columns if not any(map(is_value, set(cells[:, at])))]
    if len(texts) + len(keys) + len(codes) < 2:
        return columns
    return [at for at in columns if words[at] in headers.ANY_VALUE or holds_values(at)]


def value_columns(body: Body, names: list[str], period: int, others: list[int]) -> list[int]:
    grid, columns = body.grid, []
    for column in others:
        cells = set(grid.cells[body.rows, column])
        if any(map(is_number, cells)):
            columns += [column] if column > period or (names[column] and not grid.turned) else []
        elif all(map(is_missing, cells)):
            is_note = grid.turned and cells == {""}
            columns += [column] if names[column] and not is_note else []
        elif all(is_missing(cell) or _is_spoilt_number(cell) for cell in cells):
            columns.append(column)  # So that its cells are shown.
        elif names[column] and not (grid.turned and (column < period or _is_note(body, column))):
            line = "Row" if grid.turned else "Column"
            grid.notes.append(f'{line} "{names[column]}" holds no numbers, so it was left out.')
    if not columns:
        raise NoTableError(f"{grid.place}: no column holds numbers. Check the download.")
    return columns


def _is_note(body: Body, column: int) -> bool:
    """Where periods run across, its text falls under the first of them. "about 100" is no note."""
    first, *others = body.grid.cells[body.rows, column]
    figure = _FIGURE_IN_WORDS.fullmatch(cell_text(first))
    return all(cell == "" for cell in others) and not (figure and not is_year(figure[1]))


def _is_spoilt_number(cell: object) -> bool:
    return bool(re.fullmatch(r"\W*\d[\d\W]*\w{0,3}", str(cell))) and not read_label(cell)
