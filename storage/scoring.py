"""The views' score of a forecast distribution, for forecasts that are in no store."""

from importlib.resources import files

import duckdb
import pandas as pd

from storage.reader import OFFLINE


def mean_crps(scored: pd.DataFrame) -> float:
    """`scored` has the bounds of the view `forecasts`, and each outcome as `y`."""
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        connection.execute(files("storage").joinpath("crps.sql").read_text(encoding="utf-8"))
        connection.register("unstored", scored)
        return float(
            connection.sql("SELECT avg(crps) FROM _with_crps('unstored')").fetchall()[0][0]
        )
