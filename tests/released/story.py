"""The made-up project that write_store.py freezes, and what its user did with it."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd

PROJECT = """name = "Made-up economy"
targets = ["gdp", "jobs"]
horizon = 3
series = "series.csv"

[[sources]]
path = "data/*.csv"

[totals.gdp]
add = ["home", "abroad"]

[models.best]
preset = "recommended"

[models.paper]
loading_lags = 1
"""
SERIES = """series,name,group,frequency,transform,annualize,release_lag_days
gdp,Real GDP,Output,Q,log_diff,true,30
home,Demand at home,Output,Q,pct_change,,30
abroad,Demand from abroad,Output,Q,pct_change,,30
output,Production,Output,M,log_diff,,15
sales,Försäljning,Spending,M,pct_change,,45
orders,Orders,Spending,M,pct_change,,15
stocks,Stocks,Spending,M,diff,,15
permits,Permits,Spending,M,pct_change,,15
jobs,Jobs,Labour,M,diff,,5
hours,Hours,Labour,M,diff,,5
mood,Mood,Surveys,M,none,,0
poll,A poll,Surveys,M,none,,0
flat,A constant,Surveys,M,none,,0
"""
LAGS = {row.split(",")[0]: int(row.split(",")[-1]) for row in SERIES.splitlines()[1:]}
DATES = ["2019-10-20", "2019-11-20", "2019-12-20", "2020-02-20"]
NEXT = "2020-03-20"
POLL_DAY = "2019-11-05"


def published(day):
    """Each vintage revises the last one's newest output and permits."""
    random, months = np.random.default_rng(7), pd.period_range("2014-01", "2020-06", freq="M")
    cycle = random.normal(size=len(months))
    for t in range(1, len(cycle)):
        cycle[t] += 0.6 * cycle[t - 1]

    def noisy(loading, sd):
        return loading * cycle + sd * random.normal(size=len(cycle))

    levels = {
        "home": 700 * np.exp((0.2 + noisy(0.2, 0.1)).cumsum() / 100),
        "abroad": 300 * np.exp((0.2 + noisy(0.2, 0.3)).cumsum() / 100),
        "output": 100 * np.exp(noisy(0.5, 0.4).cumsum() / 100),
        "sales": 500 * np.exp(noisy(0.4, 0.6).cumsum() / 100),
        "orders": 200 * np.exp(noisy(0.4, 0.5).cumsum() / 100),
        "stocks": 800 + noisy(1, 2).cumsum(),
        "permits": 150 * np.exp(noisy(0.3, 0.6).cumsum() / 100),
        "jobs": 9000 + noisy(10, 8).cumsum(),
        "hours": 400 + noisy(1, 1).cumsum(),
        "mood": 50 + noisy(3, 2) + 40 * (months == "2016-06"),
        "poll": 20 + noisy(2, 2),
        "flat": 1.0,
    }
    frame = pd.DataFrame(levels, months.rename("date"))
    for part in ("home", "abroad"):
        frame[part] = frame[part].rolling(3).mean().where(months.month % 3 == 0)
    frame["gdp"] = frame["home"] + frame["abroad"]
    ends = months.to_timestamp(how="end").normalize()
    for name, lag in LAGS.items():
        frame.loc[ends + pd.Timedelta(days=lag) > day, name] = np.nan
    for name in ("output", "permits"):
        frame.loc[frame[name].last_valid_index(), name] += 0.25
    return frame.round(2)


def snapshot(day):
    """With what goes wrong in it."""
    frame = published(day).drop(columns=["permits", "poll"])
    if day == DATES[1]:  # Held back until the next vintage.
        frame["sales"] = frame["sales"].shift(-2)
    if day >= DATES[1]:  # Held back, and then confirmed with a gap at the seam.
        frame.loc["2018-01":, "orders"] *= 1000
    if day >= DATES[2]:
        frame.loc["2019-08":"2019-09", "mood"] = np.nan
        frame["hours"] *= 1000  # Held back, and accepted by the user.
    if day >= DATES[3]:  # Still held back.
        frame["stocks"] *= 1000
    return frame.dropna(how="all").round(2)


def feed():
    """The changes of permits. The second vintage alone revises an old month."""
    changes, before = [], pd.Series()
    for day in DATES:
        now = published(day)["permits"].dropna()
        now["2019-03"] += 0.5 * (day >= DATES[1])
        changed = now[now != before.reindex(now.index)]
        changes.append(changed.to_frame("value").assign(series="permits", vintage=day))
        before = now
    return pd.concat(changes)


def use_release(checkout, root):
    """A user's first months, with runs before and after each kind of correction."""

    def nowcast(command, *arguments, expect=0):
        program = [sys.executable, "-c", "from flows.cli import main; main()", command, *arguments]
        direct = ["--direct"] * (command in ("run", "backfill", "select"))
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        assert subprocess.run([*program, *direct], cwd=root, env=environment).returncode == expect

    data = root / "data"
    for folder, days in ((data, DATES), (root / "next", [NEXT])):
        folder.mkdir()
        for day in days:
            snapshot(day).to_csv(folder / f"{day}.csv")
    feed().to_csv(data / "feed.csv")
    published("2019-10-05")["poll"].dropna().to_csv(data / "poll-2019-10-05.csv")
    (root / "series.csv").write_text(SERIES, "utf-8")
    (root / "nowcast.toml").write_text(PROJECT)
    mistyped = snapshot(DATES[-1])
    mistyped.loc["2020-01", "jobs"] += 9
    mistyped.to_csv(data / f"{DATES[-1]}.csv")
    nowcast("backfill", "--dates", ",".join(["2001-01-01", *DATES]), expect=1)
    nowcast("backfill", "--pseudo", "--dates", "2019-04-10")

    snapshot(DATES[-1]).to_csv(data / f"{DATES[-1]}.csv")
    nowcast("ingest", "--accept", f"hours@{DATES[2]}")
    nowcast("retract", "--vintage", DATES[2], "--series", "output")
    nowcast("retract", "--vintage", DATES[1], "--series", "permits")
    (root / "nowcast.toml").write_text(PROJECT + "[models.hasty]\nmax_iterations = 2\n")
    nowcast("run", "--as-of", DATES[-1])
    (root / "nowcast.toml").write_text(PROJECT)

    nowcast("rename", "mood", "sentiment")
    (root / "series.csv").write_text(SERIES.replace("mood,", "sentiment,"), "utf-8")
    # On its own, so that the next ingest's date is given to the undated file alone.
    nowcast("ingest")
    published(POLL_DAY)["poll"].dropna().to_csv(data / "poll.csv")
    nowcast("ingest", "--vintage", POLL_DAY)
    nowcast("backfill", "--dates", ",".join(DATES[1:]))
    nowcast("backfill", "--pseudo", "--dates", "2019-05-10")
    nowcast("select", "--model", "paper", "--factors", "1,2", "--to", DATES[-1])
    nowcast("validate", "--model", "paper", "--draws", "200")

    # The last run met a file that it could not read, which has since been deleted.
    (data / "broken.csv").write_text("date,jobs\n2020-01,1O.5\n2020-02,11\n2020-03,12\n")
    nowcast("run", "--as-of", DATES[-1])
    (data / "broken.csv").unlink()
