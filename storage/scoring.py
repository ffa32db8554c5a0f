"""The views' score of a forecast distribution, for forecasts that are in no store."""

import duckdb
import pandas as pd

from storage.reader import OFFLINE
from storage.schema import read_resource


def mean_crps(scored: pd.DataFrame) -> float:
    """`scored` has the bounds of the view `forecasts`, and each outcome as `y`."""
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        connection.execute(read_resource("crps.sql"))
        connection.register("unstored", scored)
        return float(
            connection.sql("SELECT avg(crps) FROM _with_crps('unstored')").fetchall()[0][0]
        )
