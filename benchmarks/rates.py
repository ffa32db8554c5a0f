"""The preset on rates on a year before, in pseudo real time.

`world` gives each economy twice: as it is, and with GDP and every growing indicator turned into a
rate in percent on a year before. `year_on_year` has China and Russia as they publish.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import real_data
from benchmarks.measure import workspace
from benchmarks.world import SPANS, TARGET, in_spans, load_economy, panel_as_of
from flows.panel.known import Known, Observed
from flows.panel.panel import build_panel
from flows.project.recipe import Recipe
from flows.results.run import fit_panel
from flows.terms.periods import Array, first_day

# These, with China and Russia, informed the design and its constants.
USED_IN_TUNING = ("brazil", "germany", "spain")
SUMMARY = ["forecast", "lower_90", "upper_90"]


def as_rates(recipe: Recipe, known: Known) -> tuple[Recipe, Known]:
    """Rounding is left out, so that both ways of writing hold the same."""
    columns, listed, series = build_panel(recipe, known).columns, [], dict(known.series)
    for item in recipe.series:
        column = columns[item.series]
        if item.transform == "log_diff" or item.series == TARGET:
            every = np.arange(column.months[0], column.months[-1] + 1, column.step)
            growth = pd.Series(column.values, column.months).reindex(every)
            logs = growth.rolling(column.unit.per_year).sum().dropna()
            rates, frequency = 100 * np.expm1(logs.to_numpy() / 100), column.unit.frequency
            series[item.series] = {frequency: Observed(frequency, first_day(logs.index), rates)}
            listed.append(item.model_copy(update={"transform": "none", "measure": "yoy"}))
        else:
            listed.append(item)
    return replace(recipe, series=tuple(listed)), replace(known, series=series)


def forecast_rate(recipe: Recipe, known: Known, as_of: str, quarter: str) -> pd.Series:
    """GDP's growth in percent on a year before, whichever way it is given."""
    panel = panel_as_of(recipe, known, date.fromisoformat(as_of))
    column, fit = panel.columns[TARGET], fit_panel(recipe, panel)

    def rate(paths: Array) -> Array:
        if column.unit.transform.over_a_year:
            return column.unit.publish(paths[:, -1])
        growth = np.hstack([np.tile(column.values[-3:], (len(paths), 1)), paths])
        return np.asarray(100 * np.expm1(growth[:, -4:].sum(axis=1) / 100))

    until = pd.Period(quarter, "Q").asfreq("M")
    return fit.predict_derived(TARGET, rate, until=until).loc[0, SUMMARY]


def forecast_cases(recipe: Recipe, known: Known, cases: pd.DataFrame) -> pd.DataFrame:
    days = zip(cases["as_of"], cases["quarter"], strict=True)
    return cases.join(
        pd.DataFrame([forecast_rate(recipe, known, *day) for day in days], cases.index)
    )


def world_cases(cases: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """One economy's, with `of_levels` beside the forecast from rates."""
    name = cases["panel"].iloc[0]
    recipe, known = load_economy(folder / name, name)
    of_rates = as_rates(recipe, known)
    published = of_rates[1].series[TARGET]["Q"]
    actual = pd.Series(published.values, pd.PeriodIndex(published.periods, freq="Q").astype(str))
    return forecast_cases(*of_rates, cases).assign(
        actual=cases["quarter"].map(actual),
        of_levels=forecast_cases(recipe, known, cases)["forecast"],
    )


def scores(cases: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """The RMSE of each of some columns, and the share inside the 90% interval, in percent."""
    keys = [cases[key] for key in by]
    squared = cases[columns].sub(cases["actual"], axis=0) ** 2
    inside = (
        cases["actual"].between(cases["lower_90"], cases["upper_90"]).groupby(keys, observed=True)
    )
    rmse = squared.groupby(keys, observed=True).mean() ** 0.5
    return rmse.assign(coverage_90=100 * inside.mean(), cases=inside.size())


def show_world(results: pd.DataFrame) -> None:
    table = scores(results, ["span", "panel"], ["forecast", "of_levels"])
    table.insert(2, "ratio", table["forecast"] / table["of_levels"])
    print(f"\nRMSE from rates, and from levels\n{table.round(2).to_string()}")
    tuned = table.index.get_level_values("panel").isin(USED_IN_TUNING)
    for title, chosen in (
        ("Used in tuning", table[tuned]),
        ("Set aside", table[~tuned]),
        ("All", table),
    ):
        print(f"\n{title}: the ratios' geometric mean, and the coverage from rates")
        for span, rows in chosen.groupby("span", observed=True):
            coverage = np.average(rows["coverage_90"], weights=rows["cases"])
            print(f"{span:8} {np.exp(np.log(rows['ratio']).mean()):.3f} {coverage:.1f}%")


def show_published(results: pd.DataFrame) -> None:
    year = results["quarter"].str[:4].astype(int)
    spanned = results.assign(span=pd.cut(year, [0, 2019, 2021, 9999], labels=SPANS).astype(str))
    both = pd.concat([results.assign(span="all"), spanned], ignore_index=True)
    table = scores(both, ["panel", "span"], ["forecast", "preset_c2fdfae", "last", "ar1", "ridge"])
    print(f"\nRMSE of the rate as published\n{table.round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rates", description=__doc__)
    parser.add_argument("data", choices=["world", "year_on_year"])
    parser.add_argument("--origins", nargs="+", choices=["m1", "m3", "pre"], help="by default all")
    parser.add_argument("--output", type=Path, metavar="FILE.csv", help="write each case's results")
    arguments = parser.parse_args()
    cases = pd.read_csv(real_data(f"{arguments.data}/rivals.csv"))
    cases = cases[cases["origin"].isin(arguments.origins or cases["origin"])]
    with workspace() as folder:
        if arguments.data == "world":
            found = [world_cases(own, folder) for _, own in in_spans(cases).groupby("panel")]
        else:
            found = [
                forecast_cases(*load_economy(folder / name, name, "year_on_year"), own)
                for name, own in cases.groupby("panel")
            ]
    results = pd.concat(found)
    if arguments.output:
        results.to_csv(arguments.output, index=False)
    (show_world if arguments.data == "world" else show_published)(results)


if __name__ == "__main__":
    main()
