"""The wide layout: a row for each period, and a column for each series or vintage."""

import re

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.batch import Description
from flows.sources.files import headers
from flows.sources.files.axes import Axis, find_tables
from flows.sources.files.calendar import calendar_names, calendar_stamps, parse_years, parts_of_year
from flows.sources.files.dated_names import split_vintage
from flows.sources.files.descriptions import describe
from flows.sources.files.dimensions import carried, dimension_names, find_dimensions
from flows.sources.files.labels import Header, distinct_names, find_header, joined, numbered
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
from flows.sources.files.second_dates import release_days, second_dates
from flows.sources.files.table import Body, NoTableError, Table, data_rows, named_column
from flows.system.grid import Grid, ReadOptions, cell_text
from flows.terms.periods import Array

_ANY_SHEET = re.compile(r"(?i)data|(sheet|table|tabelle|feuil|hoja|blad|foglio|planilha) ?\d+")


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
    header = find_header(body, period, named)
    # Under a mere heading, a table has the columns of the one above it.
    lacks_names = not all(header.names[c] for c in named if c > period)
    if above and lacks_names and len(above.names) == len(header.names):
        header = Header(above.names, None, header.title or next(filter(None, header.names), ""), {})
    words = [headers.word(name) for name in header.names]
    words_beside = [word if at != period else "" for at, word in enumerate(words)]
    vintage = headers.find(words_beside, headers.VINTAGE)
    if options.vintage_column and header.row is not None:
        vintage = named_column(grid, header.row, options.vintage_column)
    vintages = [] if vintage is None else [body.vintages(vintage)]
    others = [c for c in others if c != vintage and (c in used or header.names[c])]
    calendar = parts_of_year(body, header, period, others)
    days, kinds = parse_years(body, period) if calendar else body.stamps(period)
    second = None if calendar else second_dates(body, others, days, kinds)
    others = [c for c in others if not (second and c == second.column)]
    others = [c for c in others if not is_no_data(body, period, c, words[c], days)]
    labels = [c for c in others if c in used and may_name(body, c, period, words[c])]
    if describes_series(body, words[period], labels):
        raise NoTableError(
            f"{grid.place}: it describes series, with a date for each, and holds no data."
        )
    times = [days, kinds, *vintages, *([second.days] if second else [])]
    keys = find_dimensions(body, words, labels, [np.zeros(len(days)), *times])
    others = without_attributes(body, words, [c for c in others if c not in keys], keys)
    columns = value_columns(body, header.names, period, others)
    # Each of these is (rows, columns), or is the same for all rows or all columns.
    cells = {"stamp": days[:, None], "kind": kinds[:, None]}
    released = None
    if calendar:
        row, parts = calendar
        columns, series = list(parts), calendar_names(header, period, row, parts)
        cells["stamp"], cells["kind"] = calendar_stamps(body, period, row, parts)
    else:
        columns, series, by_column = _series_and_vintages(body, header, columns)
        released = release_days(body, header, columns, by_column)
        if by_column is not None:
            cells["vintage"] = by_column if released is None else released
    if vintages:
        cells["vintage"] = vintages[0][:, None]
    cells["series"] = _with_dimensions(series, dimension_names(body, keys))
    cells["value"] = body.numbers(columns)
    if second:
        cells["stamp"], cells["kind"] = second.for_each_series(days, kinds, cells["value"])
    shape = len(body.rows), len(columns)
    rows = pd.DataFrame({key: np.broadcast_to(part, shape).ravel() for key, part in cells.items()})
    is_plain = len(set(series)) == len(series)
    described = _described(body, header, period, columns, series) if is_plain else {}
    place = grid.where(body.rows[0], period)
    # An office's real-time workbook has a sheet for each series.
    name = "" if released is None or _ANY_SHEET.fullmatch(grid.sheet) else grid.sheet
    table = Table(rows, described=described, title=header.title, place=place, name=name)
    table.is_matrix = "vintage" in cells and not (vintages or grid.turned or any(series))
    return table, header


def _series_and_vintages(
    body: Body, header: Header, columns: list[int]
) -> tuple[list[int], list[str], Array | None]:
    """The columns that have names, those names, and each one's vintage if they are vintages."""
    grid, row = body.grid, header.row
    if header.vintage_row is not None:
        down = Body(grid.transposed(), body.options, np.array(columns))
        vintages = down.vintages(header.vintage_row)
        return columns, list(carried(np.array(header.names, object)[columns])), vintages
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
    series = _without_repeats(body, row, columns, [named[column] for column in columns])
    stems, days = zip(*map(split_vintage, series), strict=True)
    repeats = len(set(stems)) < len(stems)
    if all(days) and (repeats or all(re.search(r"_\d{8}$", name) for name in series)):
        series = ["" if headers.word(stem) in headers.VINTAGE else stem for stem in stems]
        return columns, series, np.array(days, dtype="datetime64[D]")
    is_unnamed = len(series) == 1 and headers.word(series[0]) in headers.VALUE
    return columns, [""] if is_unnamed else series, None


def _without_repeats(
    body: Body, row: int | None, columns: list[int], names: list[str]
) -> list[str]:
    """A second lot of columns, as of growth beside levels, is numbered. One repeat is a slip."""
    cells = body.grid.cells[body.rows]
    repeats = [
        (columns[names.index(names[at])], columns[at], names[at])
        for at in np.flatnonzero(pd.Index(names).duplicated()).tolist()
    ]
    repeats = [item for item in repeats if (cells[:, item[0]] != cells[:, item[1]]).any()]
    if not repeats:
        return names
    first, second, name = repeats[0]
    is_apart = (cells[:, first:second] == "").all(axis=0).any()
    is_lot = is_apart or len({name for _, _, name in repeats}) > 1
    if not is_lot or split_vintage(name)[1]:
        raise InputError(
            f'{body.grid.where(row or 0, second)}: "{name}" heads two columns. '
            "Give each its own name."
        )
    return numbered(body.grid, names, columns)


def _are_vintages(cells: Array) -> bool:
    """One header alone, such as Q222 or MAY10, is more likely a series' code."""
    if len(cells) == 1 and re.fullmatch(r"[A-Za-z]+\d{2,3}", cell_text(cells[0])):
        return False
    return all((label := read_label(cell)) and label.kind not in ("A", "other") for cell in cells)


def _with_dimensions(series: list[str], dimensions: list[list[str]]) -> Array:
    names = np.array(series, dtype=object)
    if not dimensions:
        return names
    rows = np.array(joined(dimensions, len(dimensions[0])), dtype=object)
    return np.asarray(rows[:, None] + np.where(names == "", "", "." + names))


def _described(
    body: Body, header: Header, period: int, columns: list[int], series: list[str]
) -> dict[str, Description]:
    """By the header's other rows, each under the heading that stands above the periods."""
    rows = {at: row for at, row in header.rows.items() if at != header.row}
    lines = [
        (row[period] or ("" if body.grid.turned else row[0]), [row[column] for column in columns])
        for row in rows.values()
    ]
    described, understood = describe(series, lines, is_header=True)
    body.grid.accounted[[list(rows)[at] for at in understood]] = True
    # The ECB's toolbox keeps its target in the last quarterly column.
    if body.grid.sheet.lower() == "quarterly" and any(h.lower() == "transfo" for h, _ in lines):
        described.setdefault(series[-1], {})["is_target"] = True
    return described
