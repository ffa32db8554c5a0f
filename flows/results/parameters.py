"""A fit's posterior, and what it had to go on, as rows for the store."""

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.panel import Panel
from flows.results.forecasts import columns_of, period_starts, rows_by
from flows.terms.periods import Array, first_day
from storage.rows import Columns, RunPart

# The weights above this stay in the stored fit alone, as they are many and say little.
_OUTLIER_WEIGHT = 0.5


def parameter_tables(fit: Fit, panel: Panel) -> dict[RunPart, Columns]:
    factors, loadings = columns_of(fit.intervals("factors")), columns_of(fit.intervals("loadings"))
    noise = columns_of(fit.intervals("noise"))
    one_each = [rows[0] for rows in rows_by(loadings["series"]).values()]
    upper, mean, sd = (loadings[name][one_each] for name in ("upper", "mean", "sd"))
    with np.errstate(invalid="ignore"):
        t_quantile = (upper - mean) / sd
    return {
        "elbo": {"iteration": np.arange(fit.iterations) + 1, "elbo": fit.elbo_trace},
        "factors": _without_bounds(factors) | {"period": first_day(factors["period"])},
        "loadings": _without_bounds(loadings),
        "transitions": _without_bounds(columns_of(fit.intervals("transitions"))),
        "noise": {
            **_without_bounds(noise),
            "lower_95": noise["lower"],
            "upper_95": noise["upper"],
            "t_quantile": t_quantile,
            "variance_explained": fit.variance_explained.to_numpy(),
        },
        "availability": _availability(fit, panel),
        **_option_tables(fit, panel),
        "fits": {"fit": [fit.to_bytes()]},
    }


def _without_bounds(intervals: dict[str, Array]) -> dict[str, Array]:
    """The views work them out from the mean and the sd."""
    return {name: column for name, column in intervals.items() if name not in ("lower", "upper")}


def _option_tables(fit: Fit, panel: Panel) -> dict[RunPart, Columns]:
    model = fit.model
    tables: dict[RunPart, Columns] = {}
    if model.noise_tail_dof:
        weights = fit.weights
        for name, running in panel.running.items():
            weights.loc[pd.Period(ordinal=running.month, freq="M"), name] = np.nan
        for name, column in panel.columns.items():
            if column.filled:
                weights.loc[column.is_filled(weights.index.asi8), name] = np.nan
        months, columns = np.nonzero(weights.to_numpy() < _OUTLIER_WEIGHT)
        series = weights.columns[columns]
        periods = period_starts(series, weights.index[months], panel)
        found = {"series": series, "period": periods, "weight": weights.to_numpy()[months, columns]}
        tables["outliers"] = found
    if model.volatility or model.shock_tail_dof:
        volatility = fit.volatility
        tables["volatility"] = volatility.assign(period=first_day(volatility.index.asi8))
    if model.target_equation:
        tables["equations"] = fit.equations
    return tables


def _availability(fit: Fit, panel: Panel) -> Columns:
    columns = panel.columns.values()
    spans = [(c.months[0], c.months[-1]) if len(c.months) else (pd.NaT.value,) * 2 for c in columns]
    ends = first_day(spans).T
    scaling = fit.scaling
    fitted = dict(zip(scaling.index.tolist(), scaling.to_numpy(), strict=True))
    centre, scale = np.transpose([fitted.get(name, (np.nan, np.nan)) for name in panel.columns])
    return {
        "series": list(panel.columns),
        "frequency": [column.unit.frequency for column in columns],
        "unit": [column.unit.label for column in columns],
        "first_period": ends[0],
        "last_period": ends[1],
        "n_observations": [len(column.values) for column in columns],
        "centre": centre,
        "scale": scale,
        "seasonal_method": [column.seasonal_method for column in columns],
    }
