"""Predictions on the model's scale as rows in published units."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flows.forecast_terms import SUMMARY
from flows.panel.panel import Panel
from flows.panel.transforms import Unit
from flows.periods import Array, first_day, month_number


def last_month(panel: Panel, horizon: int) -> pd.Period:
    return pd.Period(panel.as_of, "M") + horizon


def period_starts(series: pd.Series, last_months: pd.Series, panel: Panel) -> Array:
    """The engine labels a period by its last month, and the store by its first day."""
    steps = np.array([panel.columns[name].step for name in series.tolist()], dtype=np.int64)
    months = pd.PeriodIndex(last_months, freq="M")
    return np.where(months.isna(), np.datetime64("NaT"), first_day(months.asi8 + 1 - steps))


def publish_summary(predictions: pd.DataFrame, units: Mapping[str, Unit]) -> dict[str, Array]:
    """The mean and bounds are mapped, and the sd is scaled by the map's slope at the mean.

    Every map keeps the sign, except that a level from its log is never below zero.
    """
    values = predictions[SUMMARY].to_numpy(copy=True)
    for series, at in predictions.groupby("series", sort=False).indices.items():
        sd = values[at, 1] * units[series].slope(values[at, 0])
        values[at, :-1] = units[series].publish(values[at, :-1])
        values[at, -1] *= units[series].series.transform != "log"
        values[at, 1] = sd
    return dict(zip(SUMMARY, values.T, strict=True))


def published(predictions: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    names, units = predictions["series"].tolist(), {k: c.unit for k, c in panel.columns.items()}
    periods = period_starts(predictions["series"], predictions["period"], panel)
    steps = np.array([panel.columns[name].step for name in names], dtype=np.int64)
    keys = {
        "series": names,
        "frequency": [units[name].frequency for name in names],
        "period": periods,
        "horizon": month_number(periods) // steps - month_number(panel.as_of) // steps,
        "unit": [units[name].label for name in names],
    }
    return pd.DataFrame(keys | publish_summary(predictions, units))
