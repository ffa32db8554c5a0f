"""The calendar on us_weekly: how well the days are guessed, and whether the impacts come true.

A day is guessed when the series' release before it comes out. An impact is checked by fitting the
preset anew with the release as expected, and again with it one sd higher.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.data import write_us_weekly
from benchmarks.measure import workspace
from flows.panel.known import Arrivals, Known
from flows.panel.panel import Panel, Panels, build_panel
from flows.panel.release_days import release_day
from flows.project.project import Project, load_project
from flows.project.recipe import Recipe
from flows.results.run import Job, compute, fit_panel
from flows.steps.ingest import ingest
from flows.steps.runs import plan_runs
from flows.stored.known import load_known
from flows.terms.periods import month_number, period_end, to_date
from storage.store import open_store

TARGET = "GDPC1"
DATES = (
    date(2018, 5, 11),
    date(2019, 8, 16),
    date(2020, 4, 10),
    date(2020, 5, 8),
    date(2020, 8, 7),
    date(2024, 4, 12),
)
# Of the largest impact on the date. Smaller ones are lost in what re-estimation does.
MATERIAL = 0.25


def misses(project: Project, known: Known) -> Iterator[dict[str, int]]:
    """In days, for each release that has one before it."""
    every = ((name, *each) for name, own in known.series.items() for each in own.items())
    for name, frequency, observed in every:
        if not (own := observed.arrivals):
            continue
        item, lags = project.listed[name], own.vintages - period_end(own.periods, frequency)
        for at in np.flatnonzero(own.vintages[1:] > own.vintages[:-1]) + 1:
            as_of, month = to_date(own.vintages[at - 1]), int(month_number(own.periods[at]))
            came = own.vintages <= own.vintages[at - 1]
            so_far = Arrivals(own.periods[came], own.vintages[came])
            guesses = {
                "learnt": release_day(item, frequency, month, so_far, as_of),
                "default lag": release_day(item, frequency, month, None, as_of),
            }
            actual = to_date(own.vintages[at])
            found = {rule: (day.expected_on - actual).days for rule, day in guesses.items()}
            yield found | {"the last release's lag": int((lags[at - 1] - lags[at]).astype(int))}


def nowcast_with(recipe: Recipe, panel: Panel, name: str, month: int, published: float) -> float:
    column = panel.columns[name]
    values = np.append(column.values, column.unit.unpublish(np.array(published)))
    column = replace(column, months=np.append(column.months, month), values=values)
    fit = fit_panel(recipe, Panel(panel.as_of, {**panel.columns, name: column}))
    quarter = pd.Period(panel.as_of, "Q").asfreq("M")
    forecasts = fit.predict_members(until=quarter).query("period == @quarter")
    pooled = np.array(forecasts["weight"] @ forecasts["forecast"])
    return float(panel.columns[TARGET].unit.publish(pooled))


def impacts(job: Job) -> dict[str, float]:
    """For the indicators that matter to the nowcast: what they did, over what was said."""
    rows = compute(job, Panels(None)).tables["calendar"].to_pandas()
    panel = build_panel(job.recipe, job.known)
    rows = rows[pd.to_datetime(rows["target_period"]) == pd.Period(panel.as_of, "Q").start_time]
    rows = rows[rows["series"] != TARGET]
    sizes = rows["impact_per_sd"].abs()
    ratios = []
    for row in rows[sizes >= MATERIAL * sizes.max()].to_dict("records"):
        release = row["series"], int(month_number(row["period"]))
        as_expected, higher = (
            nowcast_with(job.recipe, panel, *release, row["expected"] + sds * row["sd"])
            for sds in (0, 1)
        )
        ratios.append((higher - as_expected) / row["impact_per_sd"])
    lowest, median, highest = np.quantile(ratios, [0, 0.5, 1])
    return {"releases": len(ratios), "lowest": lowest, "median": median, "highest": highest}


def main() -> None:
    with workspace() as folder:
        project = load_project(write_us_weekly(folder / "us_weekly", ""))
        ingest(project)
        with open_store(project.location.store) as store:
            known = load_known(store, project.series, project.today())
        jobs = [plan_runs(project, [day], pseudo=False, force=True)[0] for day in DATES]
    days = pd.DataFrame(misses(project, known)).abs()
    shares = {f"within {k} days, %": 100 * (days <= k).mean() for k in (0, 3, 7)}
    print(f"{len(days)} releases")
    print(pd.DataFrame(shares | {"mean miss, days": days.mean()}).round(1).to_string())
    print("\nThe move of the nowcast over impact_per_sd")
    print(pd.DataFrame({job.known.as_of: impacts(job) for job in jobs}).T.round(2).to_string())


if __name__ == "__main__":
    main()
