"""The wide layout: a row for each period, and a column for each series or vintage."""

import re

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.grid import Grid, ReadOptions, cell_text
from flows.periods import Array, first_day, month_number
from flows.sources.files import headers
from flows.sources.files.dates import Stamp, last_days, parse_stamps, read_stamp
from flows.sources.files.numbers import is_missing, is_number
from flows.sources.files.orientation import find_periods, side_by_side
from flows.sources.files.table import (
    Body,
    NoTableError,
    Table,
    data_rows,
    dated,
    header_rows,
    named_column,
)
from flows.text import unguard_formula

_FRED_MD_CODES = ("none", "diff", "diff2", "log", "log_diff", "log_diff2", "pct_change_diff")


def read_wide(grid: Grid, options: ReadOptions) -> list[Table]:
    """One table, or several that stand side by side with dates of their own."""
    grid, period, below = find_periods(grid, options)
    return [
        _read(part, options, dates, below)
        for part, dates in side_by_side(grid, period, below, options)
    ]


def _read(grid: Grid, options: ReadOptions, period: int, below: int) -> Table:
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
    if within_year := _parts_of_year(names, columns, kinds):
        return _calendar_table(body, stamps, within_year)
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


def _parts_of_year(names: list[str], columns: list[int], kinds: Array) -> dict[int, Stamp]:
    """The columns that are months or quarters, if the rows are years."""
    stamps = {column: read_stamp(f"1970 {names[column]}") for column in columns}
    parts = {column: stamp for column, stamp in stamps.items() if stamp and names[column]}
    return parts if len(parts) >= 4 and (kinds == "A").all() else {}


def _calendar_table(body: Body, years: Array, parts: dict[int, Stamp]) -> Table:
    offsets = month_number([stamp.day_first for stamp in parts.values()])
    rows = {
        "series": "",
        "stamp": first_day(month_number(years)[:, None] + offsets).ravel(),
        "kind": [stamp.kind for stamp in parts.values()] * len(years),
        "value": body.numbers(list(parts)).ravel(),
    }
    return Table(pd.DataFrame(rows))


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
                "Give each column its own name in a single row, or set `header_row` to such a row."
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
