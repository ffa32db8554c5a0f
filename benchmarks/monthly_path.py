"""Brazil's monthly GDP beside the central bank's monthly index of activity, the IBC-Br.

The index and its parts are left out of the panel. The rival is the smoothest path through the same
quarters, which knows no indicator.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.measure import workspace
from benchmarks.world import TARGET, load_economy, panel_as_of
from dfm_engine import DFM
from flows.panel.panel import Panel
from flows.project.recipe import Recipe
from flows.results.monthly_path import disaggregate
from flows.results.run import fit_panel
from flows.results.targets import target_tables
from flows.terms.periods import first_day

INDEX = "ibc_br"


def model_path(recipe: Recipe, panel: Panel) -> pd.Series:
    tables = target_tables(fit_panel(recipe, panel), recipe, panel)
    [row] = pd.DataFrame(tables["monthly_paths"]).itertuples()
    levels = np.asarray(row.levels)
    return pd.Series(levels, pd.date_range(str(row.first_period), periods=len(levels), freq="MS"))


def agreement(path: pd.Series, index: pd.Series) -> dict[str, float]:
    """Of monthly growth in logs, and of the months' distances from their quarter's mean."""
    logs = 100 * pd.DataFrame({"path": path, "index": index}).dropna().apply(np.log)
    within = logs - logs.resample("QS").transform("mean")
    growth = logs.diff().dropna()
    calm = pd.DatetimeIndex(logs.index).year != 2020
    found = {"months": len(growth), "within_quarters": within[calm].corr().to_numpy()[0, 1]}
    for span, chosen in {"all": growth, "without_2020": growth[calm[1:]]}.items():
        found[f"correlation_{span}"] = chosen.corr().to_numpy()[0, 1]
        found[f"rmse_{span}"] = np.sqrt(np.mean((chosen["path"] - chosen["index"]) ** 2))
    return found


def main() -> None:
    with workspace() as folder:
        recipe, known = load_economy(folder / "brazil", "brazil")
    whole = panel_as_of(recipe, known, known.as_of)
    panel = replace(whole, columns={k: c for k, c in whole.columns.items() if INDEX not in k})
    gdp, index = panel.columns[TARGET], whole.columns[INDEX]
    months = pd.date_range(
        first_day(gdp.published[0]).item(), periods=3 * len(gdp.levels), freq="MS"
    )
    paths = {
        "preset": model_path(recipe, panel),
        "paper, two factors": model_path(replace(recipe, model=DFM(2, targets=[TARGET])), panel),
        "no indicator": pd.Series(disaggregate(gdp.levels, np.zeros(len(months)), 1, True), months),
    }
    measured = pd.Series(index.levels, pd.DatetimeIndex(first_day(index.published)))
    published = paths["preset"].index.intersection(months)
    table = {name: agreement(path[published], measured) for name, path in paths.items()}
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main()
