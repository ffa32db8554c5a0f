"""Real-time accuracy on 461 US vintages, through `backfill` and `evaluate`.

With `options`, it adds the preset's options one at a time, on the dates that are scored.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.data import real_data, write_us_weekly
from benchmarks.measure import nowcast, query, workspace

MODELS = '[models.recommended]\npreset = "recommended"\n[models.paper]\nfactors = 2\n'
OPTIONS = {
    "ar_noise": "ar_noise = true",
    "tails": "noise_tail_dof = 8\nshock_tail_dof = 8",
    "volatility": "volatility = true",
    "equation": "target_equation = true",
    "moving_mean": "moving_mean = true",
    "pool": "pool = true",
}
MONTHLY_CRPS = """
SELECT avg(ratio) AS mean_ratio, count(*) FILTER (ratio < 1) AS better, count(*) AS series FROM (
    SELECT avg(crps) FILTER (model = 'recommended') / avg(crps) FILTER (model = 'paper') AS ratio
    FROM forecast_errors WHERE frequency = 'M' {} GROUP BY series
)
"""


def show_scores(root: Path) -> None:
    for title, span in (
        ("Outside 2020", ["--from", "2016Q4", "--to", "2025Q1", "--exclude", "2020"]),
        ("2020", ["--from", "2020", "--to", "2020"]),
    ):
        table = nowcast(
            "evaluate", "--project", root, *span, "--all-periods", "--format", "csv"
        ).table()
        columns = ["model", "days_before", "n", "rmse", "crps", "coverage_90", "dm_p_mean"]
        print(f"\n{title}\n{table[columns].round(3).to_string(index=False)}")


def every_vintage(root: Path) -> None:
    done = nowcast(
        "backfill", "--direct", "--workers", 2, "--project", write_us_weekly(root, MODELS)
    )
    print(f"Both models on every vintage: {done.seconds:.0f} s")
    show_scores(root)
    for title, where in (("all periods", ""), ("outside 2020", "AND year(period) <> 2020")):
        print(
            f"\nMonthly CRPS, preset over paper, {title}\n{query(root, MONTHLY_CRPS.format(where))}"
        )


def each_option(root: Path) -> None:
    models, settings = "[models.0_paper]\nfactors = 2\n", "factors = 2\n"
    for number, (name, setting) in enumerate(OPTIONS.items(), 1):
        settings += f"{setting}\n"
        models += f"[models.{number}_{name}]\n{settings}"
    releases = pd.to_datetime(pd.read_csv(real_data("us_weekly/rivals.csv"))["released_on"])
    vintages = pd.to_datetime(pd.read_csv(real_data("us_weekly/vintages.csv.gz"))["vintage"])
    days = {
        vintages[vintages <= day - pd.Timedelta(days=d)].max() for day in releases for d in (1, 60)
    }
    dates = ",".join(str(day.date()) for day in days)
    nowcast(
        "backfill",
        "--direct",
        "--workers",
        2,
        "--dates",
        dates,
        "--project",
        write_us_weekly(root, models),
    )
    show_scores(root)


if __name__ == "__main__":
    with workspace() as folder:
        (each_option if sys.argv[1:] == ["options"] else every_vintage)(folder)
