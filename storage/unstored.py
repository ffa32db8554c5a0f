"""What the views work out, for rows that are in no store, so that each formula is written once."""

import duckdb
import pandas as pd

from storage.reader import OFFLINE
from storage.schema import read_resource

RUN_COLUMNS = [
    "run_id",
    "previous_run_id",
    "model",
    "as_of",
    "previous_as_of",
    "is_pseudo",
    "is_headline",
]


def mean_crps(scored: pd.DataFrame) -> float:
    """`scored` has the bounds of the view `forecasts`, and each outcome as `y`."""
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        connection.execute(read_resource("crps.sql"))
        connection.register("unstored", scored)
        return float(
            connection.sql("SELECT avg(crps) FROM _with_crps('unstored')").fetchall()[0][0]
        )


def news(earlier: pd.DataFrame, later: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The view `news` for two runs, without the columns that describe the runs, and in no order.

    `earlier` and `later` are their `news_levels`, and `parts` the later one's `news`.
    """
    runs = dict.fromkeys(RUN_COLUMNS, 0) | {"run_id": 1}
    levels = pd.concat([earlier.assign(run_id=0), later.assign(run_id=1)])
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        connection.register("_successions", pd.DataFrame([runs]))
        connection.register("run_news_levels", levels)
        connection.register("run_news", parts.assign(run_id=1))
        connection.execute(read_resource("news.sql"))
        rows = connection.sql("FROM news").to_arrow_table()
    return rows.drop_columns(RUN_COLUMNS).to_pandas()
