"""A fit's posterior, and what it had to go on, as rows for the store."""

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.panel import Panel
from flows.periods import first_day
from flows.results.forecasts import period_starts
from storage.rows import RunPart

# The weights above this stay in the stored fit alone, as they are many and say little.
_OUTLIER_WEIGHT = 0.5


def parameter_tables(fit: Fit, panel: Panel) -> dict[RunPart, pd.DataFrame]:
    bounds = ["lower", "upper"]
    factors, loadings = fit.intervals("factors").drop(columns=bounds), fit.intervals("loadings")
    factors["period"] = first_day(pd.PeriodIndex(factors["period"]).asi8)
    noise = fit.intervals("noise").rename(columns={bound: f"{bound}_95" for bound in bounds})
    one_each = loadings.drop_duplicates("series")
    noise["t_quantile"] = ((one_each["upper"] - one_each["mean"]) / one_each["sd"]).to_numpy()
    noise["variance_explained"] = fit.variance_explained.to_numpy()
    return {
        "elbo": pd.DataFrame({"iteration": np.arange(fit.iterations) + 1, "elbo": fit.elbo_trace}),
        "factors": factors,
        "loadings": loadings.drop(columns=bounds),
        "transitions": fit.intervals("transitions").drop(columns=bounds),
        "noise": noise,
        "availability": _availability(fit, panel),
        **_option_tables(fit, panel),
        "fits": pd.DataFrame({"fit": [fit.to_bytes()]}),
    }


def _option_tables(fit: Fit, panel: Panel) -> dict[RunPart, pd.DataFrame]:
    model = fit.model
    tables: dict[RunPart, pd.DataFrame] = {}
    if model.noise_tail_dof:
        weights = fit.weights
        months, columns = np.nonzero(weights.to_numpy() < _OUTLIER_WEIGHT)
        series = weights.columns[columns]
        periods = period_starts(series, weights.index[months], panel)
        found = {"series": series, "period": periods, "weight": weights.to_numpy()[months, columns]}
        tables["outliers"] = pd.DataFrame(found)
    if model.volatility or model.shock_tail_dof:
        volatility = fit.volatility
        tables["volatility"] = volatility.assign(period=first_day(volatility.index.asi8))
    if model.target_equation:
        tables["equations"] = fit.equations
    return tables


def _availability(fit: Fit, panel: Panel) -> pd.DataFrame:
    columns = panel.columns.values()
    ends = np.full((2, len(columns)), "NaT", dtype="datetime64[D]")
    for at, column in enumerate(columns):
        if len(column.months):
            ends[:, at] = first_day(column.months[[0, -1]])
    scaling = fit.scaling.reindex(list(panel.columns))
    return pd.DataFrame(
        {
            "series": list(panel.columns),
            "frequency": [column.unit.frequency for column in columns],
            "unit": [column.unit.label for column in columns],
            "first_period": ends[0],
            "last_period": ends[1],
            "n_observations": [len(column.values) for column in columns],
            "centre": scaling["centre"].to_numpy(),
            "scale": scaling["scale"].to_numpy(),
            "seasonal_method": [column.seasonal_method for column in columns],
        }
    )
