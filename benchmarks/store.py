"""What a day without new data adds to the store."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import nowcast, workspace
from flows.project.project import load_project
from flows.steps.daily import run_daily
from flows.steps.orchestrator import Orchestrator

SEVEN = ["GDPC1", "PAYEMS", "INDPRO", "UNRATE", "HOUST", "CPIAUCSL", "RSAFS"]
LAST_VINTAGE = "2025-03-28"
DAILY, YEAR = 90, 365


def write_seven(root: Path) -> Path:
    data = real_data("us_weekly")
    root.mkdir(parents=True)
    table = pd.read_csv(data / "series.csv", dtype=str)
    table[table["series"].isin(SEVEN)].to_csv(root / "series.csv", index=False)
    rows = pd.read_csv(data / "vintages.csv.gz", dtype=str)
    chosen = rows["series"].isin(SEVEN) & (rows["vintage"] <= LAST_VINTAGE)
    rows[chosen].to_csv(root / "vintages.csv", index=False)
    (root / "nowcast.toml").write_text(
        'targets = ["GDPC1"]\nstart = "1985-02"\nseries = "series.csv"\n'
        '[[sources]]\npath = "vintages.csv"\n[models.recommended]\npreset = "recommended"\n'
    )
    return root


def quiet_year(root: Path) -> None:
    """The first days are daily runs, which each open and close the store. A backfill is quicker."""
    project, first = load_project(root), date.fromisoformat(LAST_VINTAGE)
    sizes = {}
    for days in range(DAILY + 1):
        run_daily(project, first + timedelta(days), False, Orchestrator(), lambda _: None)
        sizes[days] = project.location.published.stat().st_size / 1000
    span = ["--from", first + timedelta(DAILY + 1), "--to", first + timedelta(YEAR)]
    nowcast("backfill", "--direct", "--every", "day", *span, "--project", root)
    sizes[YEAR] = project.location.published.stat().st_size / 1000
    print(f"{len(project.series)} series take {sizes[0]:,.0f} KB after one run.")
    for days in (DAILY, YEAR):
        print(f"Over {days} days without new data: {(sizes[days] - sizes[0]) / days:.1f} KB a day")


if __name__ == "__main__":
    with workspace() as folder:
        quiet_year(write_seven(folder / "seven"))
