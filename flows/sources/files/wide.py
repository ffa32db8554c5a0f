"""The wide layout: a row for each period, and a column for each series or vintage."""

import re

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.grid import Grid, ReadOptions, cell_text
from flows.periods import Array
from flows.sources.files import headers
from flows.sources.files.axes import Axis, find_tables
from flows.sources.files.calendar import calendar_names, calendar_stamps, parse_years, parts_of_year
from flows.sources.files.dated_names import split_vintage
from flows.sources.files.dimensions import dimension_names, find_dimensions
from flows.sources.files.labels import Header, distinct_names, find_header
from flows.sources.files.oddities import readable
from flows.sources.files.periods.columns import parse_vintages
from flows.sources.files.periods.label import Joined
from flows.sources.files.periods.spelling import read_label
from flows.sources.files.roles import (
    describes_series,
    is_no_data,
    may_name,
    value_columns,
    without_attributes,
)
from flows.sources.files.table import Body, NoTableError, Table, data_rows, dated, named_column

_FRED_MD_CODES = ("none", "diff", "diff2", "log", "log_diff", "log_diff2", "pct_change_diff")


def read_wide(grid: Grid, options: ReadOptions) -> list[Table]:
    """Every table of a sheet. One that has no header takes that of the one above it."""
    tables, failures, header = [], [], None
    for axis in find_tables(grid, options):
        is_on_top = not axis.grid.turned and axis.grid.lines[0] == grid.lines[0]
        own_options = options if is_on_top else options.model_copy(update={"header_row": None})
        try:
            table, header = _read(axis, own_options, None if is_on_top else header)
            tables.append(table)
        except NoTableError as error:
            failures.append(error)
    if not tables:
        raise failures[0]
    return tables


def _read(axis: Axis, options: ReadOptions, above: Header | None) -> tuple[Table, Header]:
    grid, period, below = axis
    others = [column for column in range(grid.cells.shape[1]) if column != period]
    body = Body(grid, options, data_rows(grid, period, others, below))
    used = [column for column in others if (grid.cells[body.rows, column] != "").any()]
    # A column that holds a part of the period needs no name.
    named = [c for c in used if not isinstance(grid.cells[body.rows[-1], c], Joined)]
    header = _or_inherited(
        find_header(body, period, named), above, [c for c in named if c > period]
    )
    words = [headers.word(name) for name in header.names]
    words_beside = [word if at != period else "" for at, word in enumerate(words)]
    vintage = headers.find(words_beside, headers.VINTAGE)
    if options.vintage_column and header.row is not None:
        vintage = named_column(grid, header.row, options.vintage_column)
    vintages = [] if vintage is None else [body.vintages(vintage)]
    others = [c for c in others if c != vintage and (c in used or header.names[c])]
    calendar = parts_of_year(body, header, period, others)
    days, kinds = parse_years(body, period) if calendar else body.stamps(period)
    others = [c for c in others if not is_no_data(body, period, c, words[c], days)]
    labels = [c for c in others if c in used and may_name(body, c, period, words[c])]
    if describes_series(body, words[period], labels):
        raise NoTableError(
            f"{grid.place}: it describes series, with a date for each, and holds no data."
        )
    keys = find_dimensions(body, words, labels, [np.zeros(len(days)), days, kinds, *vintages])
    others = without_attributes(body, words, [c for c in others if c not in keys], keys)
    columns = value_columns(body, header.names, period, others)
    # Each of these is (rows, columns), or is the same for all rows or all columns.
    cells = {"stamp": days[:, None], "kind": kinds[:, None]}
    if calendar:
        row, parts = calendar
        columns, series = list(parts), calendar_names(header, period, row, parts)
        cells["stamp"], cells["kind"] = calendar_stamps(body, period, row, parts)
    else:
        columns, series, by_column = _series_and_vintages(body, header, columns)
        cells |= {} if by_column is None else {"vintage": by_column}
    if vintages:
        cells["vintage"] = vintages[0][:, None]
    cells |= {
        "series": _with_dimensions(series, dimension_names(body, keys)),
        "value": body.numbers(columns),
    }
    shape = len(body.rows), len(columns)
    rows = pd.DataFrame(
        {name: np.broadcast_to(part, shape).ravel() for name, part in cells.items()}
    )
    transforms = _transform_codes(body, period, columns, series)
    return Table(rows, transforms=transforms, title=header.title), header


def _or_inherited(header: Header, above: Header | None, used: list[int]) -> Header:
    """Under a mere heading, a table has the columns of the one above it."""
    if not above or len(above.names) != len(header.names) or all(header.names[c] for c in used):
        return header
    title = header.title or next(filter(None, header.names), "")
    return Header(above.names, None, title, {})


def _series_and_vintages(
    body: Body, header: Header, columns: list[int]
) -> tuple[list[int], list[str], Array | None]:
    """The columns that have names, those names, and each one's vintage if they are vintages."""
    grid, row = body.grid, header.row
    if row is not None and _are_vintages(cells := grid.cells[row, columns]):
        vintages = parse_vintages(cells, body.options, lambda at: grid.where(row, columns[at]))
        return columns, [""] * len(columns), vintages
    named = dict(zip(columns, distinct_names(body, header, columns), strict=True))
    if len(columns) > 1:
        last = max((column for column, name in named.items() if name), default=-1)
        body.reject_unheaded([column for column in columns if column > last])
        if last < 0:
            raise InputError(
                f"{grid.where(body.rows[0])}: its numbers have no names. Give each series one."
            )
        named = {column: name for column, name in named.items() if name}
    columns = readable(body, list(named), [named.get(at, "") for at in range(len(header.names))])
    series = [named[column] for column in columns]
    for at in np.flatnonzero(pd.Index(series).duplicated()).tolist():
        if (
            grid.cells[body.rows, columns[at]]
            != grid.cells[body.rows, columns[series.index(series[at])]]
        ).any():
            raise InputError(
                f'{grid.where(row or 0, columns[at])}: "{series[at]}" heads two columns. '
                "Give each its own name."
            )
    stems, days = zip(*map(split_vintage, series), strict=True)
    repeats = len(set(stems)) < len(stems)
    if all(days) and (repeats or all(re.search(r"_\d{8}$", name) for name in series)):
        series = ["" if headers.word(stem) in headers.VINTAGE else stem for stem in stems]
        return columns, series, np.array(days, dtype="datetime64[D]")
    return (
        columns,
        [""] if len(series) == 1 and headers.word(series[0]) in headers.VALUE else series,
        None,
    )


def _are_vintages(cells: Array) -> bool:
    """One header alone, such as Q222 or MAY10, is more likely a series' code."""
    if len(cells) == 1 and re.fullmatch(r"[A-Za-z]+\d{2,3}", cell_text(cells[0])):
        return False
    return bool(dated(cells).all()) and all(
        (label := read_label(cell)) and label.kind != "A" for cell in cells
    )


def _with_dimensions(series: list[str], dimensions: list[Array]) -> Array:
    names = np.array(series, dtype=object)
    if not dimensions:
        return names
    rows = np.array(
        [".".join(filter(None, parts)) for parts in zip(*dimensions, strict=True)], dtype=object
    )
    return np.asarray(rows[:, None] + np.where(names == "", "", "." + names))


def _transform_codes(
    body: Body, period: int, columns: list[int], series: list[str]
) -> dict[str, str]:
    known = {str(code): name for code, name in enumerate(_FRED_MD_CODES, 1)}
    for at, row in enumerate(body.grid.cells[: body.rows[0]]):
        if headers.word(row[period]) in ("transform", "tcode"):
            body.grid.accounted[at] = True
            codes = zip(series, map(cell_text, row[columns]), strict=True)
            return {name: known[code] for name, code in codes if code in known}
    return {}
