"""Series of one name in several tables: one series that goes on, or several that need new names."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from flows.sources.files.table import Table
from flows.sources.frequency import OPEN_KINDS, with_periods

# A workbook may have a table for each year. The ingest reports a few values that disagree.
_FEW_CLASHES = 3


def tell_tables_apart(tables: Sequence[Table]) -> list[str]:
    """Those of one sheet, by their titles or else by number. Returns notes on the numbered."""
    titles = [_title(table) for table in tables]
    if len(rows := _shared_rows(tables, titles)):
        # By kind, since an annual table beside a quarterly one has the same series.
        titled = rows[rows["label"] != ""].groupby(["series", "kind"])["label"].nunique()
        names = {name for name, _ in titled.index[titled > 1]} | _clashing(rows, 0)
        _put_before(tables, titles, names)
    names = _clashing(_shared_rows(tables, range(len(tables))), _FEW_CLASHES)
    seen, notes = Counter[str](), []
    for table in tables:
        repeated = sorted(names.intersection(table.series)) if names else []
        seen.update(repeated)
        renamed = {name: f"{name} ({seen[name]})".strip() for name in repeated if seen[name] > 1}
        table.rename(renamed)
        for name in list(renamed)[:1]:
            notes.append(
                f'{table.place}: this table repeats names of another, so "{name}" is '
                f'"{renamed[name]}" here. A title above each table gives better names.'
            )
    return notes


def tell_sheets_apart(tables: Sequence[Table], sheets: Sequence[str]) -> None:
    _put_before(tables, sheets, _clashing(_shared_rows(tables, sheets), _FEW_CLASHES))


def _title(table: Table) -> str:
    """Without what only says that a table goes on over a page, or which years it has."""
    return re.sub(r"(?i)\W*\b(continued|cont'?d|concluded|\d{4})\b\W*", " ", table.title).strip()


def _shared_rows(tables: Sequence[Table], labels: Sequence[object]) -> pd.DataFrame:
    """The values of series that are under several labels, each with its table's repeated period."""
    if len(set(labels)) < 2:
        return pd.DataFrame()
    pairs = list(zip(tables, labels, strict=True))
    named = {(name, label) for table, label in pairs for name in table.series}
    shared = [name for name, count in Counter(name for name, _ in named).items() if count > 1]
    parts = []
    for table, label in pairs:
        rows = table.rows[table.rows["series"].isin(shared)].dropna(subset="value")
        if len(rows):
            periods = with_periods(rows.assign(vintage=rows.get("vintage", 0)), {})
            parts.append(periods.assign(kind=rows["kind"].to_numpy(), label=label))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _clashing(rows: pd.DataFrame, allowed: int) -> set[str]:
    """The series whose labels disagree on more periods than are allowed, or on all."""
    if rows.empty:
        return set()
    names: set[str] = set()
    # Plain dates of two frequencies cannot be one series, as 2021Q1 and 2021-01 can.
    for alike in (rows["frequency"], rows["kind"].where(~rows["kind"].isin(OPEN_KINDS), "")):
        cells = rows.groupby(["series", alike, "period", "vintage"])[["label", "value"]]
        clashes = (cells.nunique() > 1).all(axis=1).groupby("series")
        is_clashing = (clashes.sum() > allowed) | clashes.all()
        names.update(is_clashing.index[is_clashing])
    return names


def _put_before(tables: Sequence[Table], labels: Sequence[str], names: set[str]) -> None:
    for table, label in zip(tables, labels, strict=True):
        table.rename({name: ".".join(filter(None, (label, name))) for name in names})
