"""The simple forecasts that a model has to beat, made from the same vintage of the target."""

import numpy as np
from scipy.special import ndtr, ndtri

from flows.panel.column import Column
from flows.panel.panel import Panel
from flows.results.forecasts import published, rows_by
from flows.terms.forecasts import AUTOREGRESSION, BOUNDS, HISTORICAL_MEAN, LEVELS
from flows.terms.periods import Array
from storage.rows import Columns

_SCORES = ndtri([0.5 + side * level / 200 for level in (*LEVELS, 68) for side in (-1, 1)])
_FEWEST_PAIRS = 8


def benchmark_forecasts(predictions: Columns, panel: Panel) -> Columns:
    """For the series and periods in `predictions`, in published units."""
    ends = predictions["period"]
    methods = {HISTORICAL_MEAN.name: _historical_mean, AUTOREGRESSION.name: _autoregression}
    mean, sd = np.empty((2, len(methods), len(ends)))
    for series, at in rows_by(predictions["series"]).items():
        column = panel.columns[series]
        ahead = (ends[at] - column.months[-1]) // column.step
        for row, method in enumerate(methods.values()):
            mean[row, at], sd[row, at] = method(column, ahead)
    bounds = mean.ravel() + sd.ravel() * _SCORES[:, None]
    table = {
        **{key: np.tile(predictions[key], len(methods)) for key in ("series", "period")},
        **dict(zip([*BOUNDS, "lower_68", "upper_68"], bounds, strict=True)),
        "forecast": mean.ravel(),
        "sd": sd.ravel(),
        "prob_below_zero": ndtr(-mean / sd).ravel(),
    }
    return published(table, panel) | {"benchmark": np.repeat(list(methods), len(ends))}


def _historical_mean(column: Column, ahead: Array) -> tuple[Array, Array]:
    sd = column.values.std(ddof=1) * np.sqrt(1 + 1 / len(column.values))
    return np.full(len(ahead), column.values.mean()), np.full(len(ahead), sd)


def _autoregression(column: Column, ahead: Array) -> tuple[Array, Array]:
    """An AR(1) with a constant, by least squares and never explosive."""
    adjacent = np.diff(column.months) == column.step
    before, after = column.values[:-1][adjacent], column.values[1:][adjacent]
    if len(after) < _FEWEST_PAIRS or np.ptp(before) == 0:
        return _historical_mean(column, ahead)
    slope = np.clip(np.cov(before, after)[0, 1] / before.var(ddof=1), -1, 1)
    errors = after - slope * before
    powers = slope ** np.arange(ahead.max())
    mean = errors.mean() * powers.cumsum()[ahead - 1] + slope**ahead * column.values[-1]
    return mean, max(errors.std(ddof=2), 1e-9) * np.sqrt((powers**2).cumsum()[ahead - 1])
