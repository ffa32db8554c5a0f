"""What a day without new data adds to the store, and what `prune` gives back."""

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
# DuckDB's files grow by blocks of 262 KB, so a few days would show nothing but that.
DAYS = 90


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


def quiet_days(root: Path) -> None:
    """Each day is a daily run of its own, which opens, closes and publishes the store."""
    project, sizes = load_project(root), []
    for day in range(DAYS + 1):
        as_of = date.fromisoformat(LAST_VINTAGE) + timedelta(day)
        run_daily(project, as_of, False, Orchestrator(), lambda _: None)
        sizes.append(project.location.published.stat().st_size / 1000)
    print(f"{len(project.series)} series: {sizes[0]:,.0f} KB after one run, {sizes[-1]:,.0f} KB")
    print(f"after {DAYS} days without new data: {(sizes[-1] - sizes[0]) / DAYS:.1f} KB a day")


def pruned(root: Path) -> None:
    nowcast("backfill", "--direct", "--from", "2024", "--project", root)
    print(nowcast("prune", "--before", LAST_VINTAGE, "--project", root).output)


if __name__ == "__main__":
    with workspace() as folder:
        quiet_days(write_seven(folder / "quiet"))
        pruned(write_seven(folder / "pruned"))
