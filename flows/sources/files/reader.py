"""A data file as a batch of observations."""

import codecs
from collections.abc import Container, Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.batch import Batch, Context
from flows.sources.files.dated_names import other_date, split_date
from flows.sources.files.foreign import refuse_foreign
from flows.sources.files.numbers import reject_sentinels
from flows.sources.files.periods.columns import MonthOrQuarterError
from flows.sources.files.replies import read_json
from flows.sources.files.sheets import read_sheets
from flows.sources.files.table import Table
from flows.sources.frequency import ENOUGH_TO_TELL, OPEN_KINDS, with_periods
from flows.system.grid import ReadOptions, parse_grids, read_bytes
from flows.terms.periods import period_label

_KEY = ["series", "frequency", "period", "vintage"]


def read_file(path: Path, place: str, options: ReadOptions, context: Context) -> Batch:
    table = _read_as_known(read_bytes(path, place), place, options, context.frequencies)
    refuse_turned(table)
    vintage = name_after_file(table, path.name, context.vintage, context.frequencies)
    if not vintage and "vintage" not in table.rows and (text := other_date(path.name)):
        table.notes.append(
            f'"{text}" in the name is not taken for the vintage, which is today. To date the file, '
            "write the year first, as in 2021-06-30."
        )
    return to_batch(table, place, options, context, vintage)


def _read_as_known(raw: bytes, place: str, options: ReadOptions, known: Mapping[str, str]) -> Table:
    """Where 2021-03 may be a month or a quarter, the series' known frequency settles it."""
    try:
        return read_table(raw, place, options)
    except MonthOrQuarterError:
        for frequency in "MQ":
            table = read_table(raw, place, options.model_copy(update={"frequency": frequency}))
            if {known.get(name) for name in table.series} == {frequency}:
                return table
        raise


def refuse_turned(table: Table) -> None:
    """Unlike forecasts, data is not dated after its vintage, so the two have changed places."""
    rows = table.rows.dropna(subset="value")
    if "vintage" not in rows or not (rows["stamp"] > rows["vintage"]).mean() > 0.5:
        return
    if table.is_matrix:
        raise InputError(
            f"{table.place}: with these dates as the periods, most values are dated after their "
            'vintage. If they are the vintages, head their column "vintage" and set '
            '`vintage_column = "vintage"`. If they are neither, remove the column.'
        )
    table.notes.append("Most values are dated after their vintage. Have the two changed places?")


def name_after_file(
    table: Table, file_name: str, told: date | None, known: Container[str] = ()
) -> date | None:
    """Gives an unnamed series the file's name. Returns the vintage: as told, or in that name.

    The table's own `name` goes first, unless the file's is among the `known` series already.
    """
    stem = Path(file_name.removesuffix(".gz")).stem
    name, named_date = split_date(stem)
    newest = table.rows.loc[table.rows["value"].notna(), "stamp"].max()
    if named_date and pd.Timestamp(named_date) < newest and _runs_past(table, named_date):
        if "vintage" not in table.rows and not told:
            table.notes.append(f"{named_date} in the name is older than the data: no vintage.")
        name, named_date = stem, None
    name = name or stem
    if "" in table.series:
        table.rename({"": name if name in known else table.name or name})
    return told or named_date


def _runs_past(table: Table, day: date) -> bool:
    """Whether most series go several periods past a day, or lie wholly after it."""
    rows = with_periods(table.rows.assign(vintage=0), {}).dropna(subset="value")
    later = rows["period"].where(rows["period"] > pd.Timestamp(day)).groupby(rows["series"])
    return bool(((later.nunique() > 1) | (later.count() == later.size())).mean() > 0.5)


def read_table(raw: bytes, place: str, options: ReadOptions) -> Table:
    refuse_foreign(raw, place)
    if raw.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{"):
        return read_json(raw, place)
    return read_sheets(parse_grids(raw, place, options), options)


def to_batch(
    table: Table, place: str, options: ReadOptions, context: Context, vintage: date | None = None
) -> Batch:
    if prefix := options.prefix:
        prefix += "." * prefix[-1].isalnum()
        table.rename({name: prefix + name for name in table.series})
    rows = table.rows
    if "vintage" not in rows:
        rows = rows.assign(vintage=np.datetime64(vintage or context.today))
    if options.missing is None:
        reject_sentinels(rows, place)
    snapshot = options.mode == "snapshot" or not (table.changes or options.mode == "update")
    if snapshot or not table.changes:
        # An empty cell withdraws nothing here. One is kept where it is all that a series has.
        empty = rows["value"].isna()
        whole = empty.groupby([rows["series"], rows["vintage"]]).transform("all")
        rows = rows[~empty | (snapshot & whole & ~rows.duplicated(["series", "vintage"]))]
    open_rows = rows[rows["kind"].isin(OPEN_KINDS) & rows["value"].notna()]
    dates = open_rows.groupby("series")["stamp"].nunique()
    table.notes += [
        f'"{series}" has one date, so it is taken as monthly. The series table can say otherwise.'
        for series in dates.index[dates == 1].difference(list(context.frequencies))
    ]
    rows = with_periods(rows.reset_index(drop=True), context.frequencies).drop_duplicates()
    repeated = rows[rows.duplicated(_KEY)]
    counts = repeated["series"].value_counts()
    many = counts[(counts > 3) & (counts > rows["series"].value_counts()[counts.index] // 4)]
    if len(many):
        first = repeated[repeated["series"] == many.index[0]].iloc[0]
        raise InputError(
            f'{place}: "{first.series}" has several values for '
            f"{period_label(first.period, first.frequency)}, and so for many periods. Name the "
            "columns with `series_column`, `period_column`, `value_column` or `vintage_column`."
        )
    rows = rows.sort_values(_KEY, ignore_index=True)
    empty_series = tuple(set(table.series) - set(rows["series"].unique()))
    notes, unsure = tuple(table.notes), tuple(dates.index[dates < ENOUGH_TO_TELL])
    return Batch(place, rows, snapshot, notes, table.described, empty_series, unsure_series=unsure)
