"""All the tables of a file as one: which sheets hold data, and which describe it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from flows.errors import InputError
from flows.project.series_table import is_series_table
from flows.sources.files.descriptions import describe_from_sheet, name_groups
from flows.sources.files.ledger import leftovers, unread_numbers
from flows.sources.files.long import read_long
from flows.sources.files.merged import with_periods_apart
from flows.sources.files.namesakes import tell_sheets_apart, tell_tables_apart
from flows.sources.files.numbers import is_number
from flows.sources.files.pasted import read_pasted
from flows.sources.files.periods.joining import join_periods
from flows.sources.files.table import TITLE_ROWS, NoTableError, Table
from flows.sources.files.wide import read_wide
from flows.system.grid import Grid, ReadOptions, cell_text

# A cover may have its edition or its year.
_MOST_ON_A_COVER = 1
# A fault in a sheet with fewer numbers than this, or a smaller share, does not refuse the file.
_FEWEST_NUMBERS = 8
_LEAST_SHARE = 0.3
_LABEL_COLUMNS = 20
# With more numbers than this to a series, a sheet is rather data whose dates were not understood.
_MOST_DETAILS = 3
_ABOUT = re.compile(r"(?i)read ?me")


class SeriesTableError(NoTableError):
    pass


def read_sheets(grids: Sequence[Grid], options: ReadOptions) -> Table:
    found: list[tuple[Grid, list[Table]]] = []
    failures: list[tuple[Grid, InputError]] = []
    for grid in grids if options.header_row else map(with_periods_apart, grids):
        try:
            found.append((grid, _read_grid(grid, options)))
        except InputError as error:
            if not isinstance(error, NoTableError) and (options.sheet or _is_mostly_numbers(grid)):
                raise
            failures.append((grid, error))
    if not found:
        raise max(failures, key=lambda pair: _count_numbers(pair[0]))[1]
    failures += [
        (grid, NoTableError(f"{grid.place}: it describes the other sheets' series."))
        for grid, own in found
        if _describes(grid, own, [t for other, rest in found if other is not grid for t in rest])
    ]
    found = [pair for pair in found if not any(pair[0] is grid for grid, _ in failures)]
    tables = [table for _, own in found for table in own]
    _refuse_mixed_vintages(found)
    notes = [note for grid, error in failures for note in _learn_from(grid, error, tables)]
    for grid, own in found:
        notes += [*dict.fromkeys(grid.notes), *leftovers(grid), *tell_tables_apart(own)]
    tell_sheets_apart(tables, [grid.sheet for grid, own in found for _ in own])
    described = {name: told for table in tables for name, told in table.described.items()}
    described |= {name: {"name": text} for name, text in grids[0].labels.items() if text}
    name_groups(described.values(), grids)
    rows = pd.concat([table.rows for table in tables], ignore_index=True)
    return replace(tables[0], rows=rows, notes=notes, described=described)


def _learn_from(grid: Grid, error: InputError, tables: list[Table]) -> list[str]:
    """Gives the tables what a sheet without data says of them. Returns notes on the rest."""
    described = describe_from_sheet(grid, {name for table in tables for name in table.series})
    for table in tables:
        for name in described.keys() & table.series:
            table.described[name] = described[name] | table.described.get(name, {})
    is_cover = _count_numbers(grid) <= _MOST_ON_A_COVER or _ABOUT.fullmatch(grid.sheet)
    if is_cover or isinstance(error, SeriesTableError):
        return []
    if described and unread_numbers(grid).sum() <= _MOST_DETAILS * len(described):
        return leftovers(grid)
    return [f"A sheet with numbers was left out. {error}"]


def _refuse_mixed_vintages(found: list[tuple[Grid, list[Table]]]) -> None:
    def form(table: Table) -> str:
        if "vintage" not in table.rows:
            return "no vintages"
        return "a list of changes by vintage" if table.changes else "whole vintages"

    (sheet, first), *others = [(grid, table) for grid, tables in found for table in tables]
    for grid, table in others:
        if form(table) != form(first):
            remedy = "Give each table a sheet of its own, and choose" if grid is sheet else "Choose"
            raise InputError(
                f"{first.place}: this table has {form(first)}, but the one at {table.place} has "
                f"{form(table)}. {remedy} with `sheet`, which may differ from source to source."
            )


def _read_grid(grid: Grid, options: ReadOptions) -> list[Table]:
    if is_series_table(grid):
        raise SeriesTableError(
            f"{grid.place}: this is a series table, not data. Give it as `series`."
        )
    if pasted := read_pasted(grid, options) or read_pasted(grid.transposed(), options):
        return pasted
    join_periods(grid, options)
    long = read_long(grid, options)
    return [replace(long, place=grid.place)] if long else read_wide(grid, options)


def _count_numbers(grid: Grid) -> int:
    return sum(map(is_number, grid.cells[:TITLE_ROWS].ravel()))


def _is_mostly_numbers(grid: Grid) -> bool:
    count = _count_numbers(grid)
    return count >= max(_FEWEST_NUMBERS, _LEAST_SHARE * (grid.cells[:TITLE_ROWS] != "").sum())


def _describes(grid: Grid, own: list[Table], others: list[Table]) -> bool:
    """Whether a column lists the other sheets' series, each once, and it has no history of them."""
    theirs = {name for table in others for name in table.series}
    if not theirs or any(theirs.intersection(table.series) for table in own):
        return False
    for cells in grid.cells[:, :_LABEL_COLUMNS].T:
        listed = [text for text in map(cell_text, cells) if text and text in theirs]
        if len(set(listed)) == len(listed) >= max(2, (cells != "").sum() / 2):
            counts = (pair for table in own for pair in table.rows["series"].value_counts().items())
            return not any(count > 1 and name.endswith(tuple(listed)) for name, count in counts)
    return False
