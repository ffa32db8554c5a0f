"""How often the intervals of calendar-year growth hold it, on nine economies in pseudo real time.

The years are those of world/rivals.csv. The single quarters of the same runs are for comparison.
"""

import argparse
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import workspace
from benchmarks.world import SPANS, TARGET, load_economy, panel_as_of
from flows.panel.column import Column
from flows.panel.known import Known
from flows.project.recipe import Recipe
from flows.results.run import fit_panel
from flows.results.targets import target_tables
from flows.terms.periods import first_day

# The months at whose end the year is forecast.
ORIGINS = (1, 5, 8)
LEVELS = (68, 90)


def outcomes(column: Column) -> dict[str, pd.Series]:
    """Growth in percent, by the period's first day."""
    levels = pd.Series(column.levels, pd.DatetimeIndex(first_day(column.published)))
    if column.unit.series.measure == "growth":
        levels = (1 + levels / 100).cumprod()
    years = levels.resample("YS").mean().where(levels.resample("YS").count() == 4)
    return {"annual": 100 * years.pct_change(), "growth": 100 * levels.pct_change()}


def forecasts(recipe: Recipe, known: Known, years: list[int]) -> Iterator[pd.DataFrame]:
    actual = outcomes(panel_as_of(recipe, known, known.as_of).columns[TARGET])
    for year in years:
        for month in ORIGINS:
            as_of = pd.Period(date(year, month, 1), "M").end_time.date()
            panel = panel_as_of(recipe, known, as_of)
            rows = pd.DataFrame(target_tables(fit_panel(recipe, panel), recipe, panel)["outlook"])
            rows = rows[~rows["is_published"] & (rows["period"].dt.year == year)]
            for measure, values in actual.items():
                own = rows[rows["measure"] == measure]
                yield own.assign(
                    year=year, origin=month, actual=values.reindex(own["period"]).to_numpy()
                )


def coverage(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    inside = {
        f"inside_{k}": 100 * results["actual"].between(results[f"lower_{k}"], results[f"upper_{k}"])
        for k in LEVELS
    }
    grouped = results.assign(**inside).groupby(by, observed=True)
    return grouped[list(inside)].mean().round(1).assign(cases=grouped.size())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.outlook", description=__doc__)
    parser.add_argument("--output", type=Path, metavar="FILE.csv", help="write each case's results")
    output, found = parser.parse_args().output, []
    cases = pd.read_csv(real_data("world/rivals.csv"))
    with workspace() as folder:
        for name, own in cases.groupby("panel"):
            quarters = own["quarter"].drop_duplicates().str[:4].astype(int).value_counts()
            economy = load_economy(folder / str(name), str(name))
            years = sorted(quarters.index[quarters == 4])
            found += [rows.assign(panel=name) for rows in forecasts(*economy, years)]
    results = pd.concat(found, ignore_index=True).dropna(subset="actual")
    if output:
        results.to_csv(output, index=False)
    results["span"] = pd.cut(results["year"], [0, 2019, 2021, 9999], labels=SPANS)
    results = results[~results["year"].isin([2008, 2009])]
    print(coverage(results, ["span", "measure"]).to_string())
    calm = results[(results["span"] == "calm") & (results["measure"] == "annual")]
    for by in ("origin", "panel"):
        print(f"\nCalm years by {by}\n{coverage(calm, [by]).to_string()}")


if __name__ == "__main__":
    main()
