"""Predictions on the model's scale as rows in published units."""

import numpy as np
import pandas as pd

from flows.panel.panel import Panel
from flows.periods import first_day, month_number

LEVELS = (50, 75, 90, 95)
BOUNDS = [f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")]


def last_month(panel: Panel, horizon: int) -> pd.Period:
    return pd.Period(panel.as_of, "M") + horizon


def published(predictions: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """`predictions` is as the engine gives it: each period is its own last month."""
    values = predictions[["forecast", "sd", *BOUNDS]].to_numpy(copy=True)
    ends = pd.PeriodIndex(predictions["period"], freq="M").asi8
    steps = np.ones(len(values), dtype=np.int64)
    frequencies, units = np.empty((2, len(values)), dtype=object)
    for series, at in predictions.groupby("series", sort=False).indices.items():
        column = panel.columns[series]
        sd = values[at, 1] * column.unit.slope(values[at, 0])
        values[at] = column.unit.publish(values[at])
        values[at, 1] = sd
        steps[at], frequencies[at], units[at] = (
            column.step,
            column.unit.frequency,
            column.unit.label,
        )
    keys = {
        "series": predictions["series"].to_numpy(),
        "frequency": frequencies,
        "period": first_day(ends + 1 - steps),
        "horizon": ends // steps - month_number(panel.as_of) // steps,
        "unit": units,
    }
    return pd.DataFrame(keys | dict(zip(["forecast", "sd", *BOUNDS], values.T, strict=True)))
