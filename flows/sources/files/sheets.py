"""All the tables of a file as one: which sheets hold data, and names that two tables share."""

import re
from collections.abc import Sequence

import pandas as pd

from flows.errors import InputError
from flows.grid import Grid, ReadOptions, cell_text
from flows.project.series_table import is_series_table
from flows.sources.files.ledger import leftovers
from flows.sources.files.long import read_long
from flows.sources.files.merged import with_periods_apart
from flows.sources.files.numbers import is_number
from flows.sources.files.periods.joining import join_periods
from flows.sources.files.table import TITLE_ROWS, NoTableError, Table
from flows.sources.files.wide import read_wide

# A cover may have its edition or its year.
_MOST_ON_A_COVER = 1
# A fault in a sheet with fewer numbers than this, or a smaller share, does not refuse the file.
_FEWEST_NUMBERS = 8
_LEAST_SHARE = 0.3
_LABEL_COLUMNS = 20
_FEW_CLASHES = 3


class SeriesTableError(NoTableError):
    pass


def read_sheets(grids: Sequence[Grid], place: str, options: ReadOptions) -> Table:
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
    notes = [
        f"A sheet with numbers was left out. {error}"
        for grid, error in failures
        if not isinstance(error, SeriesTableError) and _count_numbers(grid) > _MOST_ON_A_COVER
    ]
    describing = [grid for grid, own in found if _describes(grid, own, found)]
    notes += [
        f"{grid.place}: it describes the other sheets' series, so it was left out."
        for grid in describing
    ]
    found = [
        (grid, tables) for grid, tables in found if not any(grid is other for other in describing)
    ]
    for grid, tables in found:
        _tell_apart(tables, [_title(table) for table in tables], always=True)
        notes += [*dict.fromkeys(grid.notes), *leftovers(grid)]
    tables = [table for _, tables in found for table in tables]
    _tell_apart(tables, [grid.sheet for grid, own in found for _ in own], always=False)
    if len({("vintage" in table.rows, table.changes) for table in tables}) > 1:
        raise InputError(f"{place}: only some of the sheets have vintages. Choose with `sheet`.")
    return Table(
        pd.concat([table.rows for table in tables], ignore_index=True),
        tables[0].changes,
        notes,
        {name: code for table in tables for name, code in table.transforms.items()},
    )


def _read_grid(grid: Grid, options: ReadOptions) -> list[Table]:
    if is_series_table(grid):
        raise SeriesTableError(
            f"{grid.place}: this is a series table, not data. Give it as `series`."
        )
    join_periods(grid, options)
    long = read_long(grid, options)
    return [long] if long else read_wide(grid, options)


def _count_numbers(grid: Grid) -> int:
    return sum(map(is_number, grid.cells[:TITLE_ROWS].ravel()))


def _is_mostly_numbers(grid: Grid) -> bool:
    count = _count_numbers(grid)
    return count >= max(_FEWEST_NUMBERS, _LEAST_SHARE * (grid.cells[:TITLE_ROWS] != "").sum())


def _describes(grid: Grid, own: list[Table], found: list[tuple[Grid, list[Table]]]) -> bool:
    """Whether a column lists the other sheets' series, each once, and it has no history of them."""
    theirs = {
        name
        for other, tables in found
        if other is not grid
        for table in tables
        for name in table.rows["series"].unique()
    }
    if not theirs or any(name in theirs for table in own for name in table.rows["series"].unique()):
        return False
    for cells in grid.cells[:, :_LABEL_COLUMNS].T:
        listed = [text for text in map(cell_text, cells) if text and text in theirs]
        if len(set(listed)) == len(listed) >= max(2, (cells != "").sum() / 2):
            return not any(
                name.endswith(tuple(listed)) and _has_history(table, name)
                for table in own
                for name in table.rows["series"].unique()
            )
    return False


def _has_history(table: Table, name: str) -> bool:
    return bool((table.rows["series"] == name).sum() > 1)


def _title(table: Table) -> str:
    """Without what only says that a table goes on over a page, or which years it has."""
    return re.sub(
        r"(?i)\W*(\b(continued|cont'?d|concluded)\b|\b\d{4}\b)\W*", " ", table.title
    ).strip()


def _tell_apart(tables: Sequence[Table], labels: Sequence[str], always: bool) -> None:
    """Put a table's label before each name that it shares with a table of another label.

    Unless `always`, only where many values clash: a workbook may have a sheet for each year, and
    a few that overlap are the checks' to find.
    """
    if len(set(labels)) < 2:
        return
    rows = pd.concat(
        [table.rows.assign(label=label) for table, label in zip(tables, labels, strict=True)]
    )
    rows = rows[rows["value"].notna()]
    keys = [key for key in ("series", "kind", "stamp", "vintage") if key in rows]
    clashes = (rows.groupby(keys)[["label", "value"]].nunique() > 1).all(axis=1).groupby("series")
    shared = clashes.any() if always else (clashes.sum() > _FEW_CLASHES) | clashes.all()
    if always:
        # By kind, since an annual table beside a quarterly one has the same series.
        titles = rows[rows["label"] != ""].groupby(["series", "kind"])["label"].nunique()
        shared |= (titles > 1).groupby("series").any().reindex(shared.index, fill_value=False)
    for table, label in zip(tables, labels, strict=True):
        renamed = {name: ".".join(filter(None, (label, name))) for name in shared.index[shared]}
        table.rows["series"] = table.rows["series"].replace(renamed)
