"""Whole commands at the paper's large size, on an empty store and on one with many runs."""

import re
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.data import simulated
from benchmarks.measure import nowcast, query, workspace

TODAY = date(2021, 7, 15)
PROJECT = """targets = ["GDPC1"]
series = "series.csv"
[[sources]]
path = "data/*.csv"
[models.large]
factors = 2
loading_lags = 2
"""


def write_project(root: Path) -> pd.DataFrame:
    frame = simulated(250, 258, 2, 2).rename(columns={"s0": "GDPC1"}).round(6)
    frame["GDPC1"] = frame["GDPC1"].rolling(3).mean().where(frame.index.month % 3 == 0)
    (root / "data").mkdir(parents=True)
    (root / "nowcast.toml").write_text(PROJECT)
    listed = pd.DataFrame({"series": frame.columns, "release_lag_days": range(250)})
    listed["release_lag_days"] %= 60
    listed["group"] = [f"Group {at % 12}" for at in range(250)]
    listed.to_csv(root / "series.csv", index=False)
    frame.iloc[:-1].to_csv(root / "data" / f"{TODAY}.csv")
    return frame


def daily_runs(root: Path, frame: pd.DataFrame) -> float:
    """The fastest of three days, each with a new file that revises every series."""
    times = []
    for day in (1, 2, 3):
        as_of, revised = TODAY + timedelta(day), frame.copy()
        revised.iloc[-4:] += day / 100
        revised.to_csv(root / "data" / f"{as_of}.csv")
        times.append(nowcast("run", "--direct", "--as-of", as_of, "--project", root).seconds)
    return min(times)


def main(folder: Path, runs: int) -> None:
    empty, full = folder / "empty", folder / "full"
    frame = write_project(empty)
    write_project(full)
    first = ["run", "--direct", "--as-of", TODAY, "--project"]
    with tempfile.TemporaryDirectory() as cache:
        seconds = nowcast(*first, empty, NUMBA_CACHE_DIR=cache).seconds
    print(f"First run, which compiles: {seconds:.1f} s")
    nowcast(*first, full)
    print(f"A daily run on a new store: {daily_runs(empty, frame):.2f} s")
    print(f"--help: {min(nowcast('--help').seconds for _ in range(3)):.2f} s")
    span = ["--every", "day", "--from", TODAY - timedelta(runs - 1), "--to", TODAY]
    nowcast("backfill", "--direct", "--pseudo", "--workers", 2, *span, "--project", full)
    stored = query(full, "SELECT count(*) FROM runs").iloc[0, 0]
    print(f"A daily run after {stored} runs: {daily_runs(full, frame):.2f} s")
    print(f"A run costs {(full / 'nowcast.duckdb').stat().st_size / stored / 1000:.0f} KB")
    page = (Path(__file__).parents[1] / "docs/sql.md").read_text()
    for title, sql in re.findall(r"### (.*?)\n.*?```sql\n(.*?)```", page, re.DOTALL):
        seconds = nowcast("sql", sql, "--project", full, cwd=folder).seconds
        print(f"nowcast sql, {title}: {seconds:.2f} s")


if __name__ == "__main__":
    with workspace() as folder:
        main(folder, int(sys.argv[1]) if len(sys.argv) > 1 else 2500)
