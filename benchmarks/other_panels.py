"""The preset on other panels and decades: FRED-MD with GDP, in pseudo real time."""

import shutil
from pathlib import Path

import pandas as pd

from benchmarks.data import real_data, write_fred_md
from benchmarks.measure import nowcast, workspace

PROJECT = """targets = ["ROUTPUT"]
start = "{start}"
series = "series.csv"
[[sources]]
path = "data/*"
[models.recommended]
preset = "recommended"
[models.paper_1]
[models.paper_2]
factors = 2
[models.paper_4]
factors = 4
"""
# The sample's start, every how-manyth series, and the years that are scored.
CASES = (
    ("1985-01", 1, 2002, 2019),
    ("1960-01", 1, 1980, 2001),
    ("1970-01", 5, 1985, 2019),
    ("1975-01", 3, 1990, 2019),
)


def score(root: Path, start: str, stride: int, first: int, last: int) -> None:
    write_fred_md(root, "2020-02")
    shutil.copy(real_data("formats/ROUTPUTQvQd.xlsx"), root / "data")
    listed = pd.read_csv(root / "series.csv").iloc[::stride].assign(release_lag_days=20)
    gdp = {"series": "ROUTPUT", "transform": "log_diff", "annualize": True, "release_lag_days": 28}
    pd.concat([listed, pd.DataFrame([gdp])]).to_csv(root / "series.csv", index=False)
    (root / "nowcast.toml").write_text(PROJECT.format(start=start))
    ends = pd.period_range(f"{first}Q1", f"{last}Q4", freq="Q").to_timestamp(how="end")
    dates = ",".join(str(day.date()) for day in ends + pd.Timedelta(days=25))
    nowcast("backfill", "--direct", "--pseudo", "--workers", 2, "--dates", dates, "--project", root)
    table = nowcast("evaluate", "--project", root, "--days", 0, "--format", "csv").table()
    shown = table.loc[table["days_before"] == "0", ["model", "n", "rmse", "crps", "coverage_90"]]
    print(f"\n{len(listed)} series from {start}, scored on {first} to {last}")
    print(shown.round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    with workspace() as folder:
        for number, case in enumerate(CASES):
            score(folder / str(number), *case)
