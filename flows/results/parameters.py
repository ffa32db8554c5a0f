"""A fit's posterior, and what it had to go on, as rows for the store."""

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.panel import Panel
from flows.results.forecasts import columns_of, period_starts, rows_by
from flows.terms.periods import first_day
from storage.rows import Columns, RunPart

# A value is stored as an outlier if the fit gave it less than this weight.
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


def _without_bounds(intervals: Columns) -> Columns:
    """The views work them out from the mean and the sd."""
    return {name: column for name, column in intervals.items() if name not in ("lower", "upper")}


def _option_tables(fit: Fit, panel: Panel) -> dict[RunPart, Columns]:
    model = fit.model
    tables: dict[RunPart, Columns] = {}
    if model.noise_tail_dof:
        tables["outliers"] = _outliers(fit.weights, panel)
    if model.volatility or model.shock_tail_dof:
        volatility = fit.volatility
        tables["volatility"] = columns_of(volatility) | {"period": first_day(volatility.index.asi8)}
    if model.target_equation:
        tables["equations"] = columns_of(fit.equations)
    return tables


def _outliers(weights: pd.DataFrame, panel: Panel) -> Columns:
    """Of `Fit.weights`. A value that we estimated or filled in is no outlier."""
    months, values = weights.index.asi8, weights.to_numpy(copy=True)
    for at, name in enumerate(weights.columns.tolist()):
        column = panel.columns[name]
        if column.running:
            values[months == column.running.month, at] = np.nan
        if column.filled:
            values[column.is_filled(months), at] = np.nan
    rows, places = np.nonzero(values < _OUTLIER_WEIGHT)
    series = weights.columns.to_numpy()[places]
    periods = period_starts(series, months[rows], panel)
    return {"series": series, "period": periods, "weight": values[rows, places]}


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
