"""Periods that take several cells: a year beside, above or before its months or quarters."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flows.sources.files import headers
from flows.sources.files.numbers import is_number, is_value
from flows.sources.files.periods.label import Joined, Label
from flows.sources.files.periods.names import unit_named
from flows.sources.files.periods.repeats import restates
from flows.sources.files.periods.spelling import is_day, read_label, read_part
from flows.sources.files.periods.years import Labels, as_year, date_parts
from flows.system.grid import Grid, ReadOptions, cell_text, each
from flows.terms.periods import Array

_MOST_LINES = 2000
_SAMPLE = 200
_MOST_STRAYS = 3
_LEAST_UNDERSTOOD = 0.7
_NEIGHBOURS = (1, -1, 2)
_YEAR_AND_QUARTER = re.compile(r"(19|20)\d\d[1-4]")


def join_periods(grid: Grid, options: ReadOptions) -> None:
    """Write each period that is spread over cells of one or two columns whole into them all."""
    width = grid.cells.shape[1]
    for column in range(min(width, _MOST_LINES)):
        _join_digits(grid.cells[:, column])
        if not _has_years(grid.cells[:_SAMPLE, column]):
            continue
        years = each(read_label, grid.cells[:, column]).tolist()
        beside = [column + step for step in _NEIGHBOURS if 0 <= column + step < width]
        beside = [*beside, *_far_parts(grid, column)] if any(map(as_year, years)) else []
        if not any(_join_columns(grid, column, other, years, options) for other in beside):
            _join_within(grid, column, years, options)


def _join_digits(cells: Array) -> None:
    """20214, 20221 and so on are quarters, if they follow each other across the turn of a year."""
    if not any(_YEAR_AND_QUARTER.fullmatch(cell_text(cell)) for cell in cells[:_SAMPLE][-20:]):
        return
    rows = [at for at, cell in enumerate(cells) if _YEAR_AND_QUARTER.fullmatch(cell_text(cell))]
    codes = np.array([int(cell_text(cells[at])) for at in rows])
    steps = set(np.diff(4 * (codes // 10) + codes % 10))
    if steps in ({1}, {-1}) and len(rows) == rows[-1] - rows[0] + 1 > 4:
        for at, code in zip(rows, codes.tolist(), strict=True):
            cells[at] = Joined(Label("Q", *divmod(code, 10)), str(code))


def _has_years(cells: Array) -> bool:
    """It gives up early on a column of dates or of values, as most are."""
    found = others = 0
    for cell in cells[cells != ""]:
        label = read_label(cell)
        if isinstance(cell, Joined) or others > _MOST_STRAYS:
            break
        if label and not label.is_day:
            found, others = found + 1, 0
        elif label or (is_number(cell) and not read_part(cell)):
            others += 1
    return found > 1 or (found == 1 and others <= _MOST_STRAYS)


def _join_within(grid: Grid, column: int, labels: Labels, options: ReadOptions) -> None:
    """The year stands only with its first month or quarter, or on a line of its own."""
    cells, first = grid.cells[:, column], next(at for at, label in enumerate(labels) if label)
    bare = [None if x or at < first else read_part(cells[at]) for at, x in enumerate(labels)]
    bare = [None if x and _is_footnote(grid.cells[at], column) else x for at, x in enumerate(bare)]
    worded = {part for part in bare if part and part.kind not in ("numbered", "other")}
    numbered = {part for part in bare if part and part.kind == "numbered"}
    # Bare numbers could be values. They count between labels that have a year and a number, or
    # if they go through the years that head them.
    has_numbered_labels = sum(bool(x and x.kind in ("numbered", "month")) for x in labels) > 1
    numbers = [part.number for part in bare if part]
    has_numbered_labels &= max(numbers, default=0) <= 12 or 1 in np.abs(np.diff(numbers))
    has_headings = sum(map(bool, map(as_year, labels))) > 1
    if numbered and not (has_numbered_labels or (has_headings and _go_through_a_year(bare))):
        bare, numbered = [None if part in numbered else part for part in bare], set()
    understood = np.array([bool(label or part) for label, part in zip(labels, bare, strict=True)])
    span = slice(first, np.flatnonzero(understood)[-1] + 1)
    is_understood = understood.sum() >= _LEAST_UNDERSTOOD * (cells[span] != "").sum()
    if len(worded | numbered) < 2 or not is_understood:
        return
    parts = [part or (None if as_year(x) else x) for part, x in zip(bare, labels, strict=True)]
    years = [
        label and Label("A", label.year, spans=label.spans and label.kind != "numbered")
        for label in labels
    ]
    parts = [part if part and not part.is_day else None for part in parts]
    dated = date_parts(years, parts, None, options, lambda at: grid.where(at, column))
    for at, label in enumerate(dated):
        if label:
            cells[at] = Joined(label, cell_text(cells[at]))


def _is_footnote(row: Array, column: int) -> bool:
    """A number before nothing but text."""
    others = [cell for cell in np.delete(row, column) if cell != ""]
    return is_number(row[column]) and bool(others) and not any(map(is_value, others))


def _far_parts(grid: Grid, column: int) -> list[int]:
    """Columns that name all of a year's months or quarters, wherever the headed years stand."""
    if grid.turned or headers.word(grid.cells[0, column]) not in headers.PERIOD:
        return []
    found = []
    for other in range(min(grid.cells.shape[1], _SAMPLE)):
        if read_part(grid.cells[-1, other]) and not is_number(grid.cells[-1, other]):
            parts = set(each(read_part, grid.cells[1:, other]))
            kinds = {part and part.kind for part in parts}
            if (kinds, len(parts)) in (({"month"}, 12), ({"Q"}, 4)):
                found.append(other)
    return found


def _join_columns(
    grid: Grid, column: int, other: int, labels: Labels, options: ReadOptions
) -> bool:
    cells, years = grid.cells, [as_year(label) for label in labels]
    if each(read_part, cells[:_SAMPLE, other], bool).sum() < 2:
        return False
    parts = each(read_part, cells[:, other]).tolist()
    # Among parts in words, a number is a value. One word over numbers is only their header.
    in_words = len({part for part in parts if part and part.kind != "numbered"}) > 1
    if in_words or next(filter(None, parts)).kind != "numbered":
        parts = [part if part and (part.kind != "numbered") == in_words else None for part in parts]
    if sum(map(bool, parts)) < 2:
        return False
    at = np.flatnonzero([bool(part) for part in parts])
    span = slice(at[0], at[-1] + 1)
    filled = [x for x, cell in zip(years[span], cells[span, column], strict=True) if cell != ""]
    if 2 * len(at) < (cells[span, other] != "").sum() or 2 * sum(map(bool, filled)) < len(filled):
        return False
    header = cell_text(cells[at[0] - 1, other]) if at[0] else ""
    unit = "W" if headers.word(header) in headers.WEEK else unit_named(header)
    if not any(years[: span.stop]) or _has_days_beside(grid, column, span):
        return False
    if not in_words:
        is_other = headers.word(header) in headers.DIMENSIONS + headers.VALUE
        if is_other or not _count_through_years(years[span], parts[span], unit, options):
            return False
        if not unit:
            place = grid.where(at[0], other)
            grid.notes.append(f"{place}: these numbers are read as periods of the year.")
    dated = date_parts(years, parts, unit, options, lambda row: grid.where(row, other))
    day = _day_column(grid, at[0] - 1, max(column, other) + 1)
    # A word in place of a month, as "Annual", under a year that is written once.
    is_total = (cells[:, column] == "") & (cells[:, other] != "")
    for row, label in enumerate(dated):
        year = years[row]
        text = f"{cell_text(cells[row, column])} {cell_text(cells[row, other])}".strip()
        if label and label.kind == "month" and day and cell_text(cells[row, day]).isdigit():
            label = replace(label, kind="day", day=int(cell_text(cells[row, day])))
            cells[row, day] = Joined(label, text)
        elif not label and (year or parts[row] or (at[0] < row <= at[-1] + 1 and is_total[row])):
            label = year if year and cells[row, other] == "" else Label("other")
        if label:
            cells[row, column] = cells[row, other] = Joined(label, text)
    return True


def _day_column(grid: Grid, header: int, column: int) -> int | None:
    is_inside = header >= 0 and column < grid.cells.shape[1]
    return column if is_inside and headers.word(grid.cells[header, column]) in headers.DAY else None


def _has_days_beside(grid: Grid, column: int, span: slice) -> bool:
    """Whether a column of whole dates is near, which the year and the month then only repeat."""
    for other in range(max(column - 3, 0), min(column + 4, grid.cells.shape[1])):
        cells, years = grid.cells[span, other][:20], grid.cells[span, column][:20]
        header = headers.word(grid.cells[span.start - 1, other]) if span.start else ""
        are_days = header not in headers.VINTAGE and all(map(is_day, cells))
        if are_days and len(set(cells)) > 1 and restates(years, cells):
            return True
    return False


def _count_through_years(
    years: Labels, parts: Labels, unit: str | None, options: ReadOptions
) -> bool:
    """Whether small numbers beside years are their periods, rather than values or codes."""
    numbers = {part.number for part in parts if part}
    written = [year.year for year in years if year]
    if len(set(written)) == sum(map(bool, parts)) or min(numbers) < 1:
        return False
    if unit or options.frequency:
        return max(numbers) <= 53
    return _go_through_a_year(parts)


def _go_through_a_year(parts: Labels) -> bool:
    """Whether they are all the numbers up to 4 or 12, mostly one after another."""
    numbers = [part.number for part in parts if part]
    steps = [abs(b - a) for a, b in pairwise(numbers) if a != b]
    return set(numbers) in ({*range(1, 5)}, {*range(1, 13)}) and 2 * steps.count(1) > len(steps)
