"""The long layout: a row for each value. SDMX-CSV is one of these."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.batch import Description
from flows.sources.files import headers
from flows.sources.files.descriptions import describe, field_under
from flows.sources.files.dimensions import dimension_names, find_dimensions
from flows.sources.files.labels import joined
from flows.sources.files.numbers import is_missing, is_number
from flows.sources.files.oddities import readable
from flows.sources.files.periods.columns import are_four_a_year, parse_stamps
from flows.sources.files.periods.repeats import restates
from flows.sources.files.table import (
    Body,
    NoTableError,
    Table,
    convert_counts,
    data_rows,
    dated,
    header_rows,
    named_column,
    stated_kinds,
    unread_dates,
    varying_first,
)
from flows.system.grid import Grid, ReadOptions, cell_text, each
from flows.system.text import unguard_formula
from flows.terms.periods import Array, frequency_code

_SDMX_PREFIX = ("dataflow", "structure", "structure_id", "structure_name", "action", "last_update")
_DELETIONS = ("d", "delete")


def read_long(grid: Grid, options: ReadOptions) -> Table | None:
    """None if the grid has another layout."""
    is_sdmx = headers.word(grid.cells[0, 0]).partition("[")[0] in ("dataflow", "structure")
    is_sdmx &= any(headers.word(cell).startswith("obs_value") for cell in grid.cells[0])
    if is_sdmx:  # Cells may be "code: label".
        without_labels = np.frompyfunc(lambda cell: cell_text(cell).partition(": ")[0], 1, 1)
        grid = replace(grid, cells=without_labels(grid.cells))
    value_words = (headers.word(options.value_column),) if options.value_column else headers.VALUE
    candidates = header_rows(grid, options)
    for row in candidates:
        header = [headers.word(cell).partition("[")[0] for cell in grid.cells[row]]
        value = headers.find(header, value_words)
        named = headers.find(header, headers.SERIES + headers.VINTAGE) is not None
        told = options.value_column or options.series_column or options.vintage_column
        if value is not None and (named or told or is_sdmx or "time_period" in header):
            return _read(grid, options, row, header, value, is_sdmx)
    if options.value_column or options.series_column:
        named_column(grid, candidates[0], options.value_column or "value")
    return None


def _read(
    grid: Grid, options: ReadOptions, row: int, header: list[str], value: int, is_sdmx: bool
) -> Table:
    vintage, end = headers.find(header, headers.VINTAGE), headers.find(header, headers.VINTAGE_END)
    if options.vintage_column:
        vintage = named_column(grid, row, options.vintage_column)
    period = _period_by_header(grid, options, row, header, is_sdmx)
    if period is None:
        # In SDMX the dimensions come before the value, and attributes that hold dates after it.
        attributes = range(value, len(header)) if is_sdmx else ()
        period = _period_by_content(grid, row, {value, vintage, end, *attributes})
    for dates in (period, vintage):
        if dates is not None:
            convert_counts(grid, dates, row + 1, options)
    body = Body(grid, options, data_rows(grid, period, [value], row + 1))
    last_headed = max(at for at, name in enumerate(header) if name)
    body.reject_unheaded(list(range(last_headed + 1, len(header))))
    grid.accounted[row] = True
    keys = [named_column(grid, row, name) for name in options.series_column]
    keys = keys or [at for at in _series_columns(header, period, is_sdmx) if at != vintage]
    stamps, kinds = _stamps(body, header, period, is_sdmx)
    names = np.array(_names(body, keys), dtype=object)
    if not (is_sdmx or options.series_column):
        times = [stamps, kinds, *([] if vintage is None else [grid.cells[body.rows, vintage]])]
        others = [at for at in range(len(header)) if at not in (period, value, vintage, end, *keys)]
        others = _not_restating(body, period, others)
        if further := find_dimensions(body, header, others, [names, *times]):
            parts = dict(zip(further, dimension_names(body, further), strict=True))
            parts |= dict.fromkeys(keys, names.tolist())
            names = np.array(joined([parts[at] for at in sorted(parts)], len(names)), dtype=object)
    rows = pd.DataFrame({"series": names, "stamp": stamps, "kind": kinds})
    if vintage is None and not is_sdmx:  # Among vintages, an emptied cell would withdraw a value.
        readable(body, [value], header)
    rows["value"] = body.numbers([value])[:, 0]
    deleted = np.zeros(len(rows), dtype=bool)
    if "action" in header:
        actions = grid.cells[body.rows, header.index("action")]
        deleted = np.array([headers.word(cell) in _DELETIONS for cell in actions])
        rows.loc[deleted, "value"] = np.nan
    described = _described(body, header, names, {period, value, vintage, *keys})
    if vintage is None:
        return Table(rows, described=described)
    if end is not None:
        grid.cells[body.rows[deleted], vintage] = grid.cells[body.rows[deleted], end]
    rows["vintage"] = body.vintages(vintage)
    if is_sdmx and vintage < period and end is None:
        return Table(rows, described=described)  # As a dimension, each vintage is a whole history.
    rows = _last_of_each_day(rows, grid.cells[body.rows, vintage])
    if end is not None and "action" not in header:
        rows = _with_expiries(rows, body, end, inclusive=header[end] == "realtime_end")
    return Table(rows, changes=True, described=described)


def _stamps(body: Body, header: list[str], period: int, is_sdmx: bool) -> tuple[Array, Array]:
    """A frequency in the file settles whether 2021-03 is a month or a quarter. So does SDMX."""
    stated = np.array([""], dtype=object)
    if (column := headers.find(header, headers.FREQUENCY)) is not None:
        stated = each(lambda word: frequency_code(cell_text(word)), body.take(column))
    in_file = "M" if is_sdmx or "M" in stated else "Q" if "Q" in stated else None
    options = body.options.model_copy(update={"frequency": body.options.frequency or in_file})
    stamps, kinds = parse_stamps(body.take(period), options, body.where(period), body.grid.notes)
    quarterly = (stated == "Q") & (kinds == "month")
    if are_four_a_year(stamps[quarterly]):  # They stand among monthly series.
        options = options.model_copy(update={"frequency": "Q"})
        stamps[quarterly], _ = Body(body.grid, options, body.rows[quarterly]).stamps(period)
    return stamps, stated_kinds(stated_kinds(kinds, stated), body.options.frequency)


def _described(
    body: Body, header: list[str], names: Array, taken: set[int | None]
) -> dict[str, Description]:
    """By each series' last row."""
    columns = [at for at, word in enumerate(header) if at not in taken and field_under(word)]
    if not columns:
        return {}
    last = dict(zip(names, body.rows, strict=True))
    cells = body.grid.cells[list(last.values())]
    return describe(list(last), [(header[c], [*map(cell_text, cells[:, c])]) for c in columns])[0]


def _period_by_header(
    grid: Grid, options: ReadOptions, row: int, header: list[str], is_sdmx: bool
) -> int | None:
    if options.period_column:
        return named_column(grid, row, options.period_column)
    named = [header.index(word) for word in headers.PERIOD if word in header]
    for column in varying_first(grid, row, named)[:1]:
        convert_counts(grid, column, row + 1, options)
        cells = grid.cells[row + 1 : row + 51, column]
        if is_sdmx or not len(cells) or dated(cells).any():
            return column
    return None


def _period_by_content(grid: Grid, row: int, taken: set[int | None]) -> int:
    sample = grid.cells[row + 1 : row + 51]
    free = [column for column in range(grid.cells.shape[1]) if column not in taken]
    found = [column for column in free if 2 * dated(sample[:, column]).sum() > len(sample)]
    if not found:
        named = headers.find([headers.word(cell) for cell in grid.cells[row]], headers.PERIOD)
        raise NoTableError(
            f"{grid.place}: no column holds dates.{unread_dates(grid, named or 0, row + 1)}"
        )
    # The finest spelling wins over those that repeat it.
    best = max(found, key=lambda at: (len(set(sample[:, at])), not is_number(sample[0, at])))
    if not all(restates(sample[:, column], sample[:, best]) for column in found):
        shown = " or ".join(f'"{cell_text(grid.cells[row, column])}"' for column in found)
        raise InputError(f"{grid.where(row)}: is the period {shown}? Set `period_column`.")
    return best


def _series_columns(header: list[str], period: int, is_sdmx: bool) -> list[int]:
    named = headers.find(header, ("series_key", "key") if is_sdmx else headers.SERIES)
    if named is not None:
        return [named]
    return [at for at in range(period) if header[at] not in _SDMX_PREFIX] if is_sdmx else []


def _names(body: Body, keys: list[int]) -> list[str]:
    cells = body.take(keys)
    rows = list(map(tuple, cells.tolist()))
    spelt = {row: unguard_formula(".".join(map(cell_text, row))) for row in set(rows)}
    names = [spelt[row] for row in rows]
    if keys and "" in names:
        place = body.grid.where(body.rows[names.index("")], keys[0])
        raise InputError(f"{place}: the series' name is missing. Give one in every row.")
    return names


def _not_restating(body: Body, period: int, columns: list[int]) -> list[int]:
    """A column that only repeats the periods counts as read."""
    cells = body.grid.cells[body.rows[:50]]
    repeating = [column for column in columns if restates(cells[:, column], cells[:, period])]
    body.take(repeating)
    return [column for column in columns if column not in repeating]


def _last_of_each_day(rows: pd.DataFrame, written: Array) -> pd.DataFrame:
    """Where vintages carry a time of day, a correction later that day wins."""
    moments = pd.Series([cell_text(cell) for cell in written], dtype=str)
    if not moments.str.match(r"\d{4}-\d\d-\d\d[T ]\d\d:").all():
        return rows
    # Offsets from UTC vary within a file. In the same instant, a value outlives a deletion.
    instants = pd.to_datetime(moments, utc=True, format="ISO8601", errors="coerce")
    ranks = pd.factorize(moments if instants.isna().any() else instants, sort=True)[0]
    order = pd.Series(2 * ranks + rows["value"].notna().to_numpy())
    latest = order.groupby([rows[key] for key in ("series", "stamp", "kind", "vintage")])
    return rows[order == latest.transform("max")]


def _with_expiries(rows: pd.DataFrame, body: Body, column: int, inclusive: bool) -> pd.DataFrame:
    """A value that stops being valid with no successor is withdrawn."""
    cells = body.grid.cells[body.rows[rows.index], column]
    closed = np.array([not (is_missing(c) or "9999" in cell_text(c)) for c in cells], dtype=bool)
    if not closed.any():
        return rows
    ends = replace(body, rows=body.rows[rows.index][closed]).vintages(column)
    gone = rows[closed].assign(vintage=ends + np.timedelta64(int(inclusive), "D"), value=np.nan)
    if inclusive and closed.all():
        # FRED cuts the last validity off at the day asked for, which is no withdrawal.
        gone = gone[ends < ends.max()]
    keys = ["series", "stamp", "kind", "vintage"]
    replaced = pd.MultiIndex.from_frame(gone[keys]).isin(pd.MultiIndex.from_frame(rows[keys]))
    return pd.concat([rows, gone[~replaced]], ignore_index=True)
