"""US GDP with and without its parts, in real time, through `backfill` and `evaluate`.

Runs are made only on the days of the monthly data's vintages. The parts' own vintages can be two
days ahead of that of GDP, and a run on such a day would know the answer.
With `poor`, it leaves out inventories, and the indicators of stocks and trade.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import nowcast, query, workspace

PARTS = ["RCON", "RINVBF", "RINVRESID", "RG", "REX", "RIMP", "RINVCHI"]
TOTALS = 'add = ["RCON", "RINVBF", "RINVRESID", "RG", "REX"]\nsubtract = ["RIMP"]\n'
# Without these the sum is poor, as it is in economies that publish nothing on stocks.
STOCKS_AND_TRADE = ["RINVCHI", "BUSINV", "WHLSLRIMSA", "AMDMTI", "BOPTEXP", "BOPTIMP"]
IS_POOR = sys.argv[1:] == ["poor"]
DAYS = (0, 60) if IS_POOR else (0, 30, 60, 90)
# The target, the monthly data, and the spans to score.
SAMPLES = {
    "2016 to 2025": (
        "GDPC1",
        "us_weekly/vintages.csv.gz",
        {
            "outside 2020": ["--from", "2016Q4", "--to", "2025Q1", "--exclude", "2020"],
            "2020": ["--from", "2020", "--to", "2020"],
        },
    ),
    "2004 to 2016": (
        "ROUTPUT",
        "us_components/monthly_2004_2016.csv.gz",
        {
            "all": ["--from", "2004Q1", "--to", "2016Q3"],
            "GDPNow's quarters": ["--from", "2014Q2", "--to", "2016Q3"],
        },
    ),
}
RESIDUALS = """
SELECT avg(abs(contribution)) AS mean_size, max(abs(contribution)) AS largest
FROM contributions WHERE part = 'residual' AND year(period) <> 2020
"""
SECOND_QUARTER_OF_2025 = """
SELECT as_of, round(forecast, 2) AS forecast FROM forecasts
WHERE series = 'GDPC1' AND period_label = '2025Q2' AND as_of IN ({}) ORDER BY as_of DESC
"""


def write_project(root: Path, target: str, monthly: str, with_parts: bool) -> Path:
    series = pd.read_csv(real_data("us_weekly/series.csv")).replace({"GDPC1": target})
    text = f'targets = ["{target}"]\nstart = "1985-02"\nseries = "series.csv"\n'
    for file in (monthly, "us_components/components.csv.gz"):
        text += f'[[sources]]\npath = "{real_data(file).as_posix()}"\n'
    if with_parts:
        series = pd.concat([series, pd.DataFrame({"series": PARTS})])
        text += f"[totals.{target}]\n{TOTALS}" + 'changes = ["RINVCHI"]\n' * (not IS_POOR)
    if IS_POOR:
        series = series[~series["series"].isin(STOCKS_AND_TRADE)]
    root.mkdir(parents=True, exist_ok=True)
    series.to_csv(root / "series.csv", index=False)
    (root / "nowcast.toml").write_text(text)
    return root


def scored_days(monthly: str, target: str) -> pd.DataFrame:
    """For each quarter and horizon, the last vintage that is so many days before the release."""
    vintages = pd.to_datetime(pd.read_csv(real_data(monthly))["vintage"]).drop_duplicates()
    releases = pd.read_csv(real_data("us_components/first_releases.csv"), index_col="quarter")
    if target == "GDPC1":
        releases.update(pd.read_csv(real_data("us_weekly/rivals.csv"), index_col="quarter"))
    days = pd.to_datetime(releases["released_on"])
    days = days[days.between(vintages.min(), vintages.max() + pd.Timedelta(days=14))]
    last = {
        before: [
            vintages[vintages <= day - pd.Timedelta(days=max(before, 1))].max() for day in days
        ]
        for before in DAYS
    }
    return pd.DataFrame(last, days.index)


def show_second_quarter(root: Path, days: pd.Series, rivals: Path) -> None:
    ours = query(root, SECOND_QUARTER_OF_2025.format(",".join(f"'{d.date()}'" for d in days)))
    theirs = pd.read_csv(rivals).query("series == 'GDPNOW' and period == '2025Q2'")
    path = theirs.set_index(pd.to_datetime(theirs["vintage"]))["value"].sort_index()
    print(f"\n2025Q2\n{ours.assign(GDPNOW=path.asof(ours['as_of']).to_numpy())}")


def run(root: Path, sample: str, with_parts: bool) -> None:
    target, monthly, spans = SAMPLES[sample]
    write_project(root, target, monthly, with_parts)
    days, rivals = scored_days(monthly, target), real_data("us_components/rival_paths.csv.gz")
    dates = ",".join(sorted({str(day.date()) for day in days.stack().dropna()}))
    nowcast("backfill", "--direct", "--workers", 2, "--dates", dates, "--project", root)
    for title, span in spans.items():
        table = nowcast(
            *("evaluate", "--project", root, *span, "--rivals", rivals, "--format", "csv"),
            *("--all-periods", "--days", ",".join(map(str, DAYS))),
        ).table()
        shown = table[table["model"].isin(["default", "GDPNOW"]) & (table["days_before"] != "all")]
        scores = shown.pivot(index="model", columns="days_before")[["rmse", "n", "coverage_90"]]
        print(f"\n{sample}, {title}, with{'' if with_parts else 'out'} the parts")
        print(scores.astype(float).round(3).to_string())
    if "2025Q2" in days.index:
        show_second_quarter(root, days.loc["2025Q2"], rivals)
    if with_parts:
        print(f"\nThe residual of the forecasts outside 2020\n{query(root, RESIDUALS).round(2)}")


if __name__ == "__main__":
    with workspace() as folder:
        for sample in SAMPLES:
            for with_parts in (True, False):
                run(folder / f"{sample} {with_parts}", sample, with_parts)
