"""Rows on their way to the store. Nothing here opens a database, so workers may use it."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import pyarrow as pa

from storage.parts import SharedPart

# What a run stores beside its entry in the log. News is never shared between runs, since it is
# rewritten when the run before changes.
RunPart = Literal[SharedPart, "news", "news_levels", "news_links"]
Rows = Sequence[Mapping[str, Any]]
# Arrays or lists by name. They are far quicker to build and to work on than a small frame.
Columns = dict[str, Any]


def to_arrow(table: Columns) -> pa.Table:
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in table.items()})


def parts_to_arrow(parts: Mapping[RunPart, Columns]) -> dict[RunPart, pa.Table]:
    return {part: to_arrow(table) for part, table in parts.items()}


def with_constants(rows: pa.Table, **constants: Any) -> pa.Table:
    for name, value in constants.items():
        rows = rows.append_column(name, pa.repeat(value, rows.num_rows))
    return rows


def utc_now() -> datetime:
    """Without its time zone, as the tables hold times."""
    return datetime.now(UTC).replace(tzinfo=None)
