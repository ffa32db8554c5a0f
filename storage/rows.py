"""Rows on their way to the store. Nothing here opens a database, so workers may use it."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd
import pyarrow as pa

# What a run stores beside its entry in the log.
RunPart = Literal[
    "forecasts",
    "benchmarks",
    "members",
    "contributions",
    "outlook",
    "monthly_paths",
    "calendar",
    "fits",
    "elbo",
    "availability",
    "factors",
    "loadings",
    "transitions",
    "noise",
    "outliers",
    "volatility",
    "equations",
    "news",
    "news_levels",
    "news_links",
]


# Columns by name. A plain mapping is the cheaper, as a frame takes longer to build than to fill.
Columns: TypeAlias = pd.DataFrame | Mapping[str, Any]


def to_arrow(table: Columns) -> pa.Table:
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in table.items()})


def parts_to_arrow(parts: Mapping[RunPart, Columns]) -> dict[RunPart, pa.Table]:
    return {part: to_arrow(table) for part, table in parts.items()}


def with_constants(rows: pa.Table, **constants: Any) -> pa.Table:
    for name, value in constants.items():
        rows = rows.append_column(name, pa.repeat(value, rows.num_rows))
    return rows
