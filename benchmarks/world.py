"""The preset on nine economies in pseudo real time, on the cases of world/rivals.csv.

Growth is on the quarter before and not annualised: 100 times the change in logs of a level.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.data import real_data
from benchmarks.measure import workspace
from flows.panel.known import Known
from flows.panel.panel import Panel, build_panel
from flows.project.project import load_project
from flows.project.recipe import Recipe
from flows.results.run import fit_panel
from flows.steps.ingest import ingest
from flows.stored.known import load_known
from flows.terms.forecasts import BOUNDS, LEVELS
from flows.terms.periods import Array
from storage.store import open_store

TARGET = "GDP"
FEWEST_VALUES = 24
FEWEST_QUARTERS = 4
# These played no part in choosing the preset.
SET_ASIDE = ("france", "japan", "slovakia")
SPANS = ("calm", "2020-21", "2022 on")
FORECASTERS = ["forecast", "preset_3873822", "paper", "statsmodels", "ridge", "bridge", "mean"]


def load_economy(root: Path, name: str, group: str = "world") -> tuple[Recipe, Known]:
    """A project without models has the preset."""
    data = real_data(f"{group}/{name}").resolve().as_posix()
    root.mkdir(parents=True, exist_ok=True)
    (root / "nowcast.toml").write_text(
        f'targets = ["{TARGET}"]\nseries = "{data}/series.csv"\n'
        f'[[sources]]\npath = "{data}/data.csv.gz"\n'
    )
    project = load_project(root)
    ingest(project)
    with open_store(project.location.store) as store:
        known = load_known(store, project.series, project.today())
    return project.recipes[project.model_name(None)], known


def panel_as_of(recipe: Recipe, known: Known, as_of: date) -> Panel:
    columns = build_panel(recipe, known.cut(as_of, recipe.series)).columns
    entered = {
        name: column
        for name, column in columns.items()
        if name == TARGET or len(column.values) >= FEWEST_VALUES
    }
    return Panel(as_of, entered)


def forecast_case(recipe: Recipe, known: Known, as_of: str, quarter: str) -> pd.Series:
    fit = fit_panel(recipe, panel_as_of(recipe, known, date.fromisoformat(as_of)))
    month = pd.Period(quarter, "Q").asfreq("M")
    predictions = fit.predict(until=month).set_index(["series", "period"])
    return predictions.loc[(TARGET, month), ["forecast", "sd", *BOUNDS]]


def forecast_cases(cases: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The cases, with the preset's forecast and its scores."""
    economies = {name: load_economy(folder / name, name) for name in cases["panel"].unique()}
    recipes, knowns = zip(*(economies[name] for name in cases["panel"]), strict=True)
    with ProcessPoolExecutor(2) as workers:
        rows = list(workers.map(forecast_case, recipes, knowns, cases["as_of"], cases["quarter"]))
    results = cases.join(pd.DataFrame(rows, cases.index))
    return results.assign(
        inside_90=results["actual"].between(results["lower_90"], results["upper_90"]),
        crps=crps(results[BOUNDS].to_numpy(), results["actual"].to_numpy()),
    )


def crps(bounds: Array, actual: Array) -> Array:
    """Twice the mean pinball loss over all quantiles, for `bounds` of shape (cases, 8).

    As in the view `forecast_errors`, quantiles are linear in the normal score between the bounds,
    and the outer pieces go on without end.
    """
    knots = np.sort(ndtri([0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)]))
    levels = (np.arange(2000) + 0.5) / 2000
    scores, bounds = ndtri(levels), np.sort(bounds)
    piece = np.searchsorted(knots[1:-1], scores)
    slopes = np.diff(bounds) / np.diff(knots)
    errors = actual[:, None] - bounds[:, piece] - slopes[:, piece] * (scores - knots[piece])
    return np.asarray(2 * (errors * (levels - (errors < 0))).mean(axis=1))


def in_spans(results: pd.DataFrame) -> pd.DataFrame:
    """The cases that count, with their `span`. Calm is before 2020, less 2008 and 2009."""
    year = results["quarter"].str[:4].astype(int)
    span = pd.cut(year, [0, 2019, 2021, 9999], labels=SPANS)
    spanned = results.assign(span=span)[~year.isin([2008, 2009])]
    quarters = spanned.groupby(["panel", "span"], observed=True)["quarter"].transform("nunique")
    return spanned[quarters >= FEWEST_QUARTERS]


def scores(cases: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """RMSE over the AR(1)'s as a geometric mean over panels. Coverage and CRPS pool the cases."""
    squared = cases[[*FORECASTERS, "ar1"]].sub(cases["actual"], axis=0) ** 2
    keys = [cases[key] for key in dict.fromkeys([*by, "panel"])]
    log_rmse = np.log(squared.groupby(keys, observed=True).mean()) / 2
    log_ratio = log_rmse[FORECASTERS].sub(log_rmse["ar1"], axis=0)
    ratios = np.exp(log_ratio.groupby(by, observed=True).mean())
    grouped = cases.groupby(by, observed=True)
    return ratios.rename(columns={"forecast": "preset"}).assign(
        coverage_90=100 * grouped["inside_90"].mean(),
        crps=grouped["crps"].mean(),
        panels=grouped["panel"].nunique(),
        cases=grouped.size(),
    )


def panel_groups(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    aside = results["panel"].isin(SET_ASIDE)
    for title, chosen in (("Used in tuning", results[~aside]), ("Set aside", results[aside])):
        if len(chosen):
            yield f"{title} ({', '.join(chosen['panel'].unique())})", chosen
    if aside.nunique() == 2:
        yield f"All {results['panel'].nunique()} panels", results


def show(results: pd.DataFrame) -> None:
    def table(title: str, chosen: pd.DataFrame, *by: str) -> None:
        found = scores(in_spans(chosen), list(by)).round({"coverage_90": 1}).round(3)
        print(f"\n{title}\n{found.to_string()}")

    print("RMSE over the AR(1)'s; then the preset's 90% coverage, in percent, and its CRPS.")
    for title, chosen in panel_groups(results):
        table(title, chosen, "span")
    table("By economy", results, "span", "panel")
    for title, chosen in panel_groups(results):
        table(f"By origin: {title}", chosen, "span", "origin")
    print("\nInside the 90% interval the day before release, in 2020Q2 and 2020Q3")
    for title, chosen in panel_groups(results):
        inside = chosen.query("origin == 'pre' and quarter in ('2020Q2', '2020Q3')")["inside_90"]
        print(f"{title}: {inside.sum()} of {len(inside)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.world", description=__doc__)
    parser.add_argument("panels", nargs="*", help="such as spain uk; all nine if none is named")
    parser.add_argument("--output", type=Path, metavar="FILE.csv", help="write each case's results")
    arguments = parser.parse_args()
    cases = pd.read_csv(real_data("world/rivals.csv"))
    names = sorted(set(cases["panel"]))
    if unknown := [name for name in arguments.panels if name not in names]:
        parser.error(f'no panel is called "{unknown[0]}". There are: {", ".join(names)}.')
    if arguments.output and not arguments.output.parent.is_dir():
        parser.error(f"--output: the folder {arguments.output.parent} does not exist.")
    with workspace() as folder:
        results = forecast_cases(cases[cases["panel"].isin(arguments.panels or names)], folder)
    if arguments.output:
        results.to_csv(arguments.output, index=False)
    show(results)


if __name__ == "__main__":
    main()
