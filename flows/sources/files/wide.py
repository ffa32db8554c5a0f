"""The wide layout: a row for each period, and a column for each series or vintage."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.periods import Array
from flows.project.sources import ReadOptions
from flows.sources.files import headers
from flows.sources.files.dates import last_days, parse_stamps, read_stamp
from flows.sources.files.grid import Grid, cell_text
from flows.sources.files.numbers import is_missing, is_number
from flows.sources.files.table import (
    TITLE_ROWS,
    Body,
    NoTableError,
    Table,
    convert_serials,
    data_rows,
    dated,
    header_rows,
    named_column,
)
from flows.text import unguard_formula

_FRED_MD_CODES = ("none", "diff", "diff2", "log", "log_diff", "log_diff2", "pct_change_diff")
_LABEL_COLUMNS = 10


def read_wide(grid: Grid, options: ReadOptions) -> Table:
    grid, period, below = _find_periods(grid, options)
    others = [column for column in range(grid.cells.shape[1]) if column != period]
    body = Body(grid, options, data_rows(grid, period, others, below))
    used = [c for c in others if (grid.cells[body.rows, c] != "").any()]
    names, header_row = _column_names(body, period, used)
    words = [headers.word(name) for name in names]
    vintage = headers.find(words, headers.VINTAGE)
    if options.vintage_column and header_row is not None:
        vintage = named_column(grid, header_row, options.vintage_column)
    notes: list[str] = []
    columns = _value_columns(body, names, period, [c for c in others if c != vintage], notes)
    stamps, kinds = body.stamps(period)
    series, vintages = _series_and_vintages(body, names, columns, header_row)
    rows = pd.DataFrame(
        {
            "series": np.tile(np.array(series, dtype=object), len(stamps)),
            "stamp": np.repeat(stamps, len(columns)),
            "kind": np.repeat(kinds, len(columns)),
            "value": body.numbers(columns).ravel(),
        }
    )
    if vintage is not None:
        rows["vintage"] = np.repeat(body.vintages(vintage), len(columns))
    elif vintages is not None:
        rows["vintage"] = np.tile(vintages, len(stamps))
    return Table(rows, notes=notes, transforms=_transform_codes(body, period, columns, series))


def _find_periods(grid: Grid, options: ReadOptions) -> tuple[Grid, int, int]:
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


def _column_names(body: Body, period: int, used: list[int]) -> tuple[list[str], int | None]:
    """Each column's name, from the header among the rows above the data."""
    grid, first = body.grid, body.rows[0]
    texts = [[unguard_formula(cell_text(cell)) for cell in row] for row in grid.cells[:first]]
    if grid.turned:
        return _row_labels(texts, grid.cells.shape[1], period), None
    if body.options.header_row:
        row = header_rows(grid, body.options)[0]
        return texts[row], row
    filled = [sum(text[column] != "" for column in used) for text in texts]
    labelled = [
        row
        for words in (headers.PERIOD, headers.SERIES)
        for row in reversed(range(first))
        if headers.word(texts[row][period]) in words and (filled[row] or not used)
    ]
    fullest = [row for row in range(first) if filled[row] == max(filled) > 0]
    # Titles are parted from the table by an empty row, and details follow the names.
    last_gap = max(
        (row for row in range(max(fullest, default=0)) if not any(texts[row])), default=-1
    )
    candidates = labelled or [row for row in fullest if row > last_gap]
    if not candidates:
        return [""] * grid.cells.shape[1], None
    return texts[candidates[0]], candidates[0]


def _row_labels(texts: list[list[str]], width: int, period: int) -> list[str]:
    """Where periods run across, a series is named by its code column or by all its labels."""
    labels = [text for text in texts if any(text[period + 1 :])]
    code = headers.find([headers.word(text[period]) for text in labels], headers.SERIES)
    labels = labels if code is None else [labels[code]]
    return [".".join(text[at] for text in labels if text[at]) for at in range(width)]


def _value_columns(
    body: Body, names: list[str], period: int, others: list[int], notes: list[str]
) -> list[int]:
    columns = []
    for column in others:
        if headers.FLAGS.search(headers.word(names[column])):
            continue
        cells = set(body.grid.cells[body.rows, column])
        if any(map(is_number, cells)):
            if names[column] or column > period:  # An unnamed first column is a row number.
                columns.append(column)
        elif all(map(is_missing, cells)):
            is_note = body.grid.turned and cells == {""}
            columns += [column] if names[column] and not is_note else []
        elif all(is_missing(cell) or _is_spoilt_number(cell) for cell in cells):
            columns.append(column)  # So that it is refused by name, not left out.
        elif names[column]:
            notes.append(f'Column "{names[column]}" holds no numbers, so it was left out.')
    if not columns:
        raise NoTableError(f"{body.grid.place}: no column holds numbers. Check the download.")
    if len(columns) > 1:
        body.reject_unheaded([column for column in columns if not names[column]])
    return columns


def _is_spoilt_number(cell: object) -> bool:
    return bool(re.fullmatch(r"\W*\d[\d\W]*\w{0,3}", str(cell))) and not read_stamp(cell)


def _series_and_vintages(
    body: Body, names: list[str], columns: list[int], header_row: int | None
) -> tuple[list[str], Array | None]:
    grid, series = body.grid, [names[column] for column in columns]
    if header_row is not None and dated(cells := grid.cells[header_row, columns]).all():
        stamps, kinds = parse_stamps(
            cells, body.options.date_order, lambda at: grid.where(header_row, columns[at])
        )
        if "A" not in kinds:
            return [""] * len(columns), last_days(stamps, kinds)
    for at, name in enumerate(series):
        if name in series[:at]:
            raise InputError(
                f'{grid.where(header_row or 0, columns[at])}: "{name}" heads two columns. '
                "Rename one, or if the names are in another row, set `header_row`."
            )
    stems, days = zip(*map(headers.split_vintage, series), strict=True)
    repeats = len(set(stems)) < len(stems)
    if all(days) and (repeats or all(re.search(r"_\d{8}$", name) for name in series)):
        series = ["" if headers.word(stem) in headers.VINTAGE else stem for stem in stems]
        return series, np.array(days, dtype="datetime64[D]")
    if len(series) == 1 and headers.word(series[0]) in headers.VALUE:
        return [""], None
    return series, None


def _transform_codes(
    body: Body, period: int, columns: list[int], series: list[str]
) -> dict[str, str]:
    known = {str(code): name for code, name in enumerate(_FRED_MD_CODES, 1)}
    for row in body.grid.cells[: body.rows[0]]:
        if headers.word(row[period]) in ("transform", "tcode"):
            codes = zip(series, map(cell_text, row[columns]), strict=True)
            return {name: known[code] for name, code in codes if code in known}
    return {}
