"""Rows on their way to the store. Nothing here opens a database, so workers may use it."""

from collections.abc import Mapping
from typing import Any, Literal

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


def to_arrow(table: pd.DataFrame) -> pa.Table:
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in table.items()})


def parts_to_arrow(parts: Mapping[RunPart, pd.DataFrame]) -> dict[RunPart, pa.Table]:
    return {part: to_arrow(table) for part, table in parts.items()}


def with_constants(rows: pa.Table, **constants: Any) -> pa.Table:
    for name, value in constants.items():
        rows = rows.append_column(name, pa.repeat(value, rows.num_rows))
    return rows
