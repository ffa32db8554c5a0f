"""German GDP from true vintages, beside the ifo Institute's ifoCAST and a forecast of zero.

It backfills the days of ifoCAST's nowcasts, and scores quarterly growth against its first release.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import nowcast, query, workspace

FORECASTS = """
SELECT CAST(as_of AS VARCHAR) AS as_of, period_label AS quarter, forecast, lower_90, upper_90
FROM forecasts WHERE series = 'GDP'
"""


def forecast_cases(root: Path) -> pd.DataFrame:
    data = real_data("germany_vintages").resolve()
    (root / "nowcast.toml").write_text(
        f'targets = ["GDP"]\nseries = "{data.as_posix()}/series.csv"\n'
        f'[[sources]]\npath = "{data.as_posix()}/vintages.csv.gz"\n'
    )
    cases = pd.read_csv(data / "ifocast.csv").dropna()
    days = ",".join(sorted(set(cases["as_of"])))
    nowcast("backfill", "--direct", "--dates", days, "--project", root)
    return cases.merge(query(root, FORECASTS), on=["as_of", "quarter"], validate="one_to_one")


def show(results: pd.DataFrame) -> None:
    span = np.where(results["quarter"] < "2022", "2020-21", "2022 on")
    rivals = results[["forecast", "ifocast"]].assign(zero=0.0)
    squares = rivals.sub(results["flash"], axis=0) ** 2
    inside = results["flash"].between(results["lower_90"], results["upper_90"])
    for keys in ([span], [span, results["origin"]]):
        table = (squares.groupby(keys).mean() ** 0.5).assign(
            coverage_90=100 * inside.groupby(keys).mean(), cases=inside.groupby(keys).size()
        )
        print(f"\n{table.rename(columns={'forecast': 'preset'}).round(2).to_string()}")


if __name__ == "__main__":
    with workspace() as folder:
        show(forecast_cases(folder))
